/* What every fuzzer includes. It defines fuzz(), and may use the support code of the unit tests. */
#pragma once

#include "core/cursor.h"
#include "tests/unit/support/test.h"

static void fuzz(sw_reader input);

/* Up to `len` bytes: an input that runs out is not an error. */
static inline sw_reader take_up_to(sw_reader *input, size_t len)
{
    len = input->err ? 0 : SW_MIN(len, input->left);
    sw_reader part = { .pos = input->pos, .left = len };
    sw_read(input, len);
    return part;
}

static inline bool has_more(const sw_reader *input)
{
    return input->err == SW_OK && input->left > 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    EXPECT(sw_init() == SW_OK, "the library does not start");
    random_seed(1);
    fuzz((sw_reader){ .pos = data, .left = size });
    return 0;
}
