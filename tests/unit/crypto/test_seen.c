#include "core/text.h"
#include "crypto/seen.h"
#include "tests/unit/support/test.h"

enum { ITEMS = 400, LIMIT = 128, LIFE = 30 };

TEST(additions_and_sweeps_follow_the_model)
{
    uint64_t added[ITEMS] = { 0 }, second = 1; /* 0 for an item that is not there */
    size_t count = 0;
    sw_seen seen = { 0 };
    for (size_t step = 0; step < 50000; step++) {
        size_t item = random_below(ITEMS);
        sw_status want = added[item] ? SW_ERR_REPLAY : count == LIMIT ? SW_ERR_LIMIT : SW_OK;
        assert_int_equal(
            sw_seen_add(&seen, (sw_text){ (const char *)&item, sizeof item }, second * SW_SECOND, LIMIT),
            want);
        if (want == SW_OK) {
            added[item] = second;
            count++;
        }
        second += random_one_in(5);
        if (random_one_in(100)) {
            sw_seen_sweep(&seen, second * SW_SECOND, LIFE);
            for (size_t i = 0; i < ITEMS; i++) {
                if (added[i] && second - added[i] >= LIFE) {
                    added[i] = 0;
                    count--;
                }
            }
        }
        assert_int_equal(seen.count, count);
    }
    sw_seen_release(&seen);
}

TEST(a_set_starts_empty_and_is_empty_again_once_released)
{
    sw_seen seen = { 0 };
    for (int round = 0; round < 2; round++) {
        sw_seen_sweep(&seen, 0, 0);
        assert_int_equal(sw_seen_add(&seen, sw_text_of(""), 0, 0), SW_ERR_LIMIT);
        assert_int_equal(sw_seen_add(&seen, sw_text_of(""), 0, 2), SW_OK);
        assert_int_equal(sw_seen_add(&seen, (sw_text){ LITERAL("\0") }, 0, 2), SW_OK);
        assert_int_equal(sw_seen_add(&seen, sw_text_of(""), 0, 2), SW_ERR_REPLAY);
        sw_seen_release(&seen);
    }
}
