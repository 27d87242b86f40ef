#include "tests/fuzz/fuzz.h"
#include "tests/unit/enrol/rules.h"

static void fuzz(sw_reader input)
{
    expect_sound_request(sw_bytes(input.pos, input.left));
    expect_sound_answer(sw_bytes(input.pos, input.left));
}
