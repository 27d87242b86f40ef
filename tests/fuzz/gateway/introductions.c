#include "tests/unit/gateway/introductions.h"
#include "tests/fuzz/fuzz.h"

static void fuzz(sw_reader input)
{
    expect_sound_invitation(sw_bytes(input.pos, input.left));
    expect_sound_keys(sw_bytes(input.pos, input.left));
}
