#include "tests/fuzz/fuzz.h"
#include "tests/unit/lewes/wire2.h"

static void fuzz(sw_reader input)
{
    lp2_expect_sound_request(sw_bytes(input.pos, input.left));
    lp2_expect_sound_response(sw_bytes(input.pos, input.left));
}
