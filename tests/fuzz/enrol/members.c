#include "tests/fuzz/fuzz.h"
#include "tests/unit/enrol/rules.h"

static void fuzz(sw_reader input)
{
    for (sw_text lines = sw_bytes(input.pos, input.left); lines.at;)
        expect_sound_member(sw_text_split(&lines, '\n'));
}
