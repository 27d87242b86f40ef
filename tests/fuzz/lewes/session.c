/* Either role, in a session with a peer that holds the keys and sends anything. No packet is taken twice, a
 * refused one changes nothing, and our counters only rise. */
#include "lewes/node.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lewes/stranger.h"

enum { ANY, DATA, KK1, KK2, READY, ABORT, JUMP, OUR_DATA, OUR_REKEY, WAIT, STEPS };

typedef struct {
    lp_stranger s;
    lp_end end;
    lp_bytes our_kk1;
    uint64_t counter;
} game;

static void note_sent(game *g, lp_bytes packet)
{
    assert_true(lp_counter(&packet) > g->counter);
    g->counter = lp_counter(&packet);
}

static bool offer(game *g, lp_bytes packet)
{
    /* A session starts with its public part. */
    const sw_lp_peer *peer = (const sw_lp_peer *)sw_lewes_link_session(g->end.link);
    uint8_t before[sizeof peer->keys];
    memcpy(before, &peer->keys, sizeof before);
    uint64_t aged = sw_lewes_node_counter(g->end.node, SW_LEWES_OLD_KEYS_REMOVED);
    if (lp_feed(&g->end, packet) != SW_OK) {
        assert_int_equal(g->end.reply.len, 0);
        if (aged == sw_lewes_node_counter(g->end.node, SW_LEWES_OLD_KEYS_REMOVED))
            assert_memory_equal(before, &peer->keys, sizeof before);
        return false;
    }
    lp_end again = g->end;
    assert_int_not_equal(lp_feed(&again, packet), SW_OK);
    if (g->end.reply.len)
        note_sent(g, g->end.reply);
    return true;
}

static bool say(game *g, uint32_t type, lp_bytes content)
{
    bool taken = offer(g, lp_stranger_packet(&g->s, type, content));
    g->s.counter -= !taken;
    return taken;
}

/* The stranger follows a rekey only while it is on the same channel as the library. */
static void rekey(game *g, uint64_t step, uint32_t index)
{
    lp_stranger *s = &g->s;
    if (step == KK1) {
        sw_noise before = s->noise;
        if (say(g, LP_KK1, lp_stranger_kk(s, 0, NULL)) && g->end.kind == SW_LEWES_REKEYING)
            lp_stranger_read_kk(s, LP_KK2, g->end.reply);
        else
            s->noise = before;
    } else if (step == READY) {
        if (offer(g, lp_stranger_ready(s, index)))
            lp_stranger_promote(s, index);
    } else if (g->our_kk1.len && lp_index(&g->our_kk1) == s->index) {
        if (say(g, LP_KK2, lp_stranger_kk(s, 0, &g->our_kk1)))
            lp_stranger_promote(s, sw_lewes_link_session(g->end.link)->index);
    }
}

static void play(game *g, sw_reader *input)
{
    uint64_t step = sw_read_le(input, 1) % STEPS, number = sw_read_le(input, 1);
    sw_lewes_event event = { .size = sizeof event };
    if (step == ANY) {
        sw_reader content = take_up_to(input, (size_t)sw_read_le(input, 1));
        say(g, (uint32_t)number % (LP_TYPES + 1), lp_copy(content.pos, content.left));
    } else if (step == DATA) {
        if (offer(g, lp_stranger_data(&g->s, "in")))
            assert_true(sw_text_is(lp_text(&g->end.data), "in"));
    } else if (step == ABORT) {
        say(g, LP_ABORT, lp_hex(""));
    } else if (step == JUMP) {
        uint64_t by = ((number & 3) - 1) << (number >> 2);
        g->s.counter += by;
        g->s.sent += by;
    } else if (step == OUR_DATA) {
        note_sent(g, lp_seal(&g->end, "out"));
    } else if (step == OUR_REKEY) {
        if (sw_lewes_link_rekey(g->end.link, &event) == SW_OK)
            note_sent(g, g->our_kk1 = lp_copy(event.reply, event.reply_len));
    } else if (step == WAIT) {
        lp_wait(number);
    } else {
        rekey(g, step, (uint32_t)number);
    }
}

static void fuzz(sw_reader input)
{
    game g = { .s = lp_stranger_new(sw_read_le(&input, 1) & 1 ? LP_CLIENT : LP_GATEWAY) };
    g.end = lp_stranger_partner(&g.s);
    LP_OK(lp_stranger_meet(&g.s, &g.end));
    for (size_t steps = 0; steps < 64 && has_more(&input); steps++)
        play(&g, &input);
    lp_stop(&g.end);
}
