#include "tests/fuzz/fuzz.h"
#include "tests/unit/gateway/rules.h"

static void fuzz(sw_reader input)
{
    expect_sound_config(sw_bytes(input.pos, input.left));
}
