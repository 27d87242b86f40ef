#include "runtime/backoff.h"
#include "tests/unit/support/test.h"

TEST(the_wait_doubles_up_to_its_limit_and_starts_again)
{
    static const unsigned bounds[] = { 100, 200, 400, 500, 500 };
    rt_backoff backoff = { .first_ms = 100, .max_ms = 500 };
    for (unsigned round = 0; round < 1000; round++) {
        for (size_t i = 0; i < SW_COUNT(bounds); i++)
            assert_in_range(rt_backoff_next(&backoff), bounds[i] / 2, bounds[i]);
        rt_backoff_reset(&backoff);
    }
}
