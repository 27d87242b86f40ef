#include "tests/fuzz/fuzz.h"
#include "tests/unit/enrol/rules.h"

static void fuzz(sw_reader input)
{
    expect_sound_allocation(input);
}
