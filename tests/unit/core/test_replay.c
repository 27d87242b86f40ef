#include "core/replay.h"
#include "tests/unit/support/test.h"

enum { MAX_WIDTH = 1024, STEPS = 3000 };

static const size_t widths[] = { 64, 128, MAX_WIDTH };

/* The window beside a model that remembers every number it accepted. */
typedef struct {
    size_t width;
    sw_replay_slot *window;
    uint64_t accepted[STEPS], highest;
    size_t count;
} pair;

static pair start(size_t width)
{
    return (pair){ .width = width, .window = exact_zeros(SW_REPLAY_SLOTS(width) * sizeof(sw_replay_slot)) };
}

static sw_status model_verdict(const pair *p, uint64_t seq)
{
    if (seq < p->highest && p->highest - seq >= p->width)
        return SW_ERR_TOO_OLD;
    for (size_t i = p->count; i-- > 0;)
        if (p->accepted[i] == seq)
            return SW_ERR_REPLAY;
    return SW_OK;
}

static sw_status offer(pair *p, uint64_t seq)
{
    sw_status got = sw_replay_check(p->window, p->width, seq), want = model_verdict(p, seq);
    EXPECT(got == want, "width %zu, highest %ju, seq %ju: got %s, want %s", p->width, (uintmax_t)p->highest,
           (uintmax_t)seq, sw_strerror(got), sw_strerror(want));
    if (got == SW_OK) {
        sw_replay_mark(p->window, p->width, seq);
        p->accepted[p->count++] = seq;
        p->highest = SW_MAX(p->highest, seq);
    }
    return got;
}

TEST(a_fresh_window_accepts_any_number_once)
{
    static const uint64_t firsts[] = { 0, 1, 63, 64, UINT32_MAX, INT64_MAX, UINT64_MAX };
    for (size_t w = 0; w < SW_COUNT(widths); w++) {
        for (size_t i = 0; i < SW_COUNT(firsts); i++) {
            pair p = start(widths[w]);
            assert_int_equal(offer(&p, firsts[i]), SW_OK);
            assert_int_equal(offer(&p, firsts[i]), SW_ERR_REPLAY);
            free(p.window);
        }
    }
}

TEST(the_edge_is_exact_wherever_the_highest_falls_in_its_block)
{
    for (size_t w = 0; w < SW_COUNT(widths); w++) {
        for (uint64_t i = 0; i < 256; i++) {
            uint64_t top = i < 128 ? widths[w] + i : UINT64_MAX - (i - 128);
            pair p = start(widths[w]);
            assert_int_equal(offer(&p, top), SW_OK);
            assert_int_equal(offer(&p, top - p.width + 1), SW_OK);
            assert_int_equal(offer(&p, top - p.width + 1), SW_ERR_REPLAY);
            assert_int_equal(offer(&p, top - p.width), SW_ERR_TOO_OLD);
            assert_int_equal(offer(&p, top), SW_ERR_REPLAY);
            assert_int_equal(offer(&p, 0), SW_ERR_TOO_OLD);
            free(p.window);
        }
    }
}

static uint64_t next_number(const pair *p)
{
    if (random_one_in(8))
        return p->accepted[p->count - 1 - random_below(SW_MIN(p->count, p->width))];
    if (random_one_in(2))
        return p->highest - SW_MIN(p->highest, random_below(p->width + 70));
    uint64_t step = random_below(random_one_in(50) ? 3 * p->width : 8);
    return p->highest + SW_MIN(step, UINT64_MAX - p->highest);
}

TEST(random_traffic_gets_the_verdicts_of_the_model)
{
    static const uint64_t origins[] = { 0, UINT32_MAX - 500, INT64_MAX - 500, UINT64_MAX - 5000 };
    for (size_t w = 0; w < SW_COUNT(widths); w++) {
        for (size_t i = 0; i < SW_COUNT(origins); i++) {
            pair p = start(widths[w]);
            offer(&p, origins[i]);
            for (size_t step = 1; step < STEPS; step++)
                offer(&p, next_number(&p));
            free(p.window);
        }
    }
}
