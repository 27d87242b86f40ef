/* The walker and Jansson agree on any text. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/core/json_oracle.h"

static void fuzz(sw_reader input)
{
    expect_same_as_jansson((const char *)input.pos, input.left);
}
