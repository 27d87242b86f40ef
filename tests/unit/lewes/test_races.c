/* Both sides rekey and send at once. No outer nonce may repeat. */
#include "tests/unit/lewes/ends.h"

static const sw_lewes_options usual;

static uint32_t rekeys(const lp_end *end)
{
    return sw_lewes_link_session(end->link)->rekeys;
}

/* A pair, with the ordered stream towards each end, and every sealed counter so far. */
typedef struct {
    lp_pair pair;
    lp_end *ends[2];
    lp_bytes streams[2][16];
    size_t written[2], read[2];
    uint64_t counters[8000];
    size_t count;
} world;

static world w;

/* Stricter than is needed, since the first generation has an outer key of its own. */
static void note_counter(const lp_bytes *packet)
{
    for (size_t i = 0; i < w.count; i++)
        EXPECT(w.counters[i] != lp_counter(packet), "an outer nonce repeats");
    assert_true(w.count < SW_COUNT(w.counters));
    w.counters[w.count++] = lp_counter(packet);
}

static void open_world(void)
{
    w = (world){ .pair = lp_pair_start(usual, (sw_lewes_dial_options){ 0 }),
                 .ends = { &w.pair.client, &w.pair.gateway } };
    for (size_t i = 0; i < 8; i++) {
        if (i >= 5)
            note_counter(&w.ends[i % 2]->reply);
        LP_OK(lp_feed(w.ends[!(i % 2)], w.ends[i % 2]->reply));
    }
}

static void post(size_t from, lp_bytes packet)
{
    note_counter(&packet);
    assert_true(w.written[!from] - w.read[!from] < 16);
    w.streams[!from][w.written[!from]++ % 16] = packet;
}

static bool deliver(size_t to)
{
    if (w.read[to] == w.written[to])
        return false;
    LP_OK(lp_feed(w.ends[to], w.streams[to][w.read[to]++ % 16]));
    if (w.ends[to]->reply.len)
        post(to, w.ends[to]->reply);
    return true;
}

static bool begin(size_t side)
{
    sw_lewes_event event = { .size = sizeof event };
    sw_status status = sw_lewes_link_rekey(w.ends[side]->link, &event);
    if (status == SW_OK)
        post(side, lp_copy(event.reply, event.reply_len));
    else
        LP_STATUS(status, SW_ERR_STATE);
    return status == SW_OK;
}

/* Takes move number `choices[i]` of those that are open, until none is. Data follows each move. It gives the
 * number of moves, and how many were open at each. */
static size_t play(const size_t *choices, size_t *open)
{
    size_t moves = 0, left[] = { 2, 1 };
    for (open_world();; moves++) {
        size_t options[4], count = 0;
        for (size_t side = 0; side < 2; side++) {
            if (left[side])
                options[count++] = side;
            if (w.read[side] != w.written[side])
                options[count++] = 2 + side;
        }
        if (count == 0)
            return moves;
        open[moves] = count;
        size_t move = options[choices[moves]], side = move % 2;
        if (move < 2) {
            left[side]--;
            if (begin(side))
                post(side, lp_seal(w.ends[side], "after"));
            continue;
        }
        deliver(side);
        if (w.ends[side]->reply.len)
            post(side, lp_seal(w.ends[side], "after"));
        /* Data changes no state that a race depends on, so it needs no move of its own. */
        while (w.read[side] != w.written[side] &&
               w.streams[side][w.read[side] % 16].len == 52 + strlen("after"))
            deliver(side);
    }
}

TEST(races_settle_in_every_interleaving)
{
    size_t choices[64] = { 0 }, open[64], games = 0, moves;
    do {
        moves = play(choices, open);
        assert_int_equal(rekeys(w.ends[0]), rekeys(w.ends[1]));
        assert_in_range(rekeys(w.ends[0]), 1, 3);
        lp_expect_open(&w.pair);
        assert_true(begin(0) && begin(1)); /* so both were idle */
        lp_pair_stop(&w.pair);
        games++;
        while (moves && ++choices[moves - 1] == open[moves - 1])
            choices[--moves] = 0;
    } while (moves);
    assert_true(games > 50);
}

/* A datagram opens once the stream has caught up with it, for as long as its keys are kept. */
typedef struct {
    lp_bytes packet;
    size_t from, behind;
    uint32_t generation;
    bool arrived;
} datagram;

static bool land(datagram *d)
{
    lp_end *to = w.ends[!d->from];
    bool due = w.read[!d->from] >= d->behind && rekeys(to) - d->generation <= 1;
    sw_status status = lp_feed(to, d->packet);
    if (d->arrived)
        assert_int_not_equal(status, SW_OK);
    else if (due)
        LP_OK(status);
    assert_true(status != SW_OK || sw_text_is(lp_text(&to->data), "datagram"));
    d->arrived |= status == SW_OK;
    return status == SW_OK;
}

TEST(data_survives_loss_and_reordering_across_rekeys)
{
    static datagram air[12];
    size_t landed = 0;
    open_world();
    for (size_t i = 0; i < 10000; i++) {
        size_t side = random_below(2), move = random_below(100);
        datagram *d = &RANDOM_OF(air);
        if (move < 1) {
            begin(side);
        } else if (move < 25) {
            deliver(side);
        } else if (move < 55 || !d->packet.len) {
            *d = (datagram){ lp_seal(w.ends[side], "datagram"), side, w.written[!side], rekeys(w.ends[side]),
                             false };
            note_counter(&d->packet);
        } else {
            landed += land(d);
        }
    }
    assert_true(landed > 1000 && rekeys(w.ends[0]) > 20);
    lp_pair_stop(&w.pair);
}
