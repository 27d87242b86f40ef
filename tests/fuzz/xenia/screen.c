/* The model of a screen, and what is painted from it. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/xenia/screens.h"

static void fuzz(sw_reader input)
{
    bool is_script = sw_read_le(&input, 1) & 1;
    sw_reader rest = take_up_to(&input, is_script ? 200 : 4096);
    if (is_script)
        check_screen_script(sw_bytes(rest.pos, rest.left));
    else if (rest.left)
        check_screen_output(sw_bytes(rest.pos, rest.left));
}
