/* One message of wire 2 is bent, on the wire or under its seal. Or a gateway's stream is noise. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lewes/wire2.h"

static void fuzz(sw_reader input)
{
    uint64_t mode = sw_read_le(&input, 1);
    lp2_flaw flaw = { .inside = mode & 1, .step = (lp2_step)((mode >> 1) % (LP2_STEPS + 1)) };
    flaw.at = (size_t)sw_read_le(&input, 2);
    sw_reader rest = take_up_to(&input, SW_LEWES_MAX_DATAGRAM);
    flaw.mask = sw_bytes(rest.pos, rest.left);
    if (flaw.step == LP2_STEPS)
        lp2_expect_sound_stream(flaw.mask, flaw.inside);
    else
        lp2_meet(flaw);
}
