#include "tests/unit/lwf/village.h"

static village *v;
static villager *a, *b;
static uint64_t times[128];
static size_t seen;
static uint16_t watched;

static void watch(village *w, const village_frame *f)
{
    if (f->header.type == watched && seen < SW_COUNT(times))
        times[seen++] = w->now;
}

static void start(uint16_t type_to_watch)
{
    v = village_new();
    a = village_arrive(v, 0);
    b = village_arrive(v, 1);
    v->watch = watch;
    watched = type_to_watch;
    seen = 0;
}

static sw_lwf_drop ping(villager *from, villager *to)
{
    return village_forge(from, to, SW_LWF_MODE_A, SW_LWF_DATA, 0, sw_text_of("ping"));
}

static void dial(void)
{
    assert_int_equal(sw_lwf_node_dial(a->node, village_time(v), &b->contact), SW_OK);
}

static village_frame *intercept(uint16_t type)
{
    village_frame *f;
    while ((f = village_intercept(v))->header.type != type)
        free(f);
    return f;
}

static sw_lwf_drop pass(uint16_t type)
{
    village_frame *f = intercept(type);
    sw_lwf_drop drop = village_deliver(v, f);
    free(f);
    return drop;
}

TEST(a_dial_is_tried_four_times_in_five_seconds)
{
    start(SW_LWF_HS1);
    village_leave(b);
    uint64_t began = v->now;
    village_start(a, b, SW_LWF_MODE_A, sw_text_of("x"));
    assert_int_equal(village_finish(a), SW_ERR_TIMEOUT);
    assert_true(seen == 4 && a->events[SW_LWF_NO_ANSWER] == 1 && v->now - began == 5 * SW_SECOND);
    for (size_t i = 0; i < seen; i++)
        assert_int_equal((times[i] - began) / SW_MILLISECOND, ((uint64_t[]){ 0, 500, 1500, 3500 })[i]);
    village_free(v);
}

TEST(kdfs_that_differ_fail_at_hs2)
{
    start(0);
    b->contact.keyed_kdf = true;
    dial();
    assert_int_equal(pass(SW_LWF_HS1), SW_LWF_KEPT);
    assert_int_equal(pass(SW_LWF_HS2), SW_LWF_DROP_HANDSHAKE);
    a->contact.keyed_kdf = true;
    village_connect(village_arrive(v, 0), b);
    village_free(v);
}

TEST(a_card_with_a_copied_exchange_key_gets_no_session)
{
    start(0);
    sw_lwf_self *self = &a->node->self;
    uint8_t card[SW_LWF_CARD_SIZE];
    memcpy(card, self->id.card, 32);
    memcpy(card + 32, v->people[2].contact.id.card + 32, 32);
    sw_lwf_id_from_card(&self->id, card);
    a->contact.id = self->id;
    dial();
    assert_true(!pass(SW_LWF_HS1) && !pass(SW_LWF_HS2));
    assert_int_equal(pass(SW_LWF_HS3), SW_LWF_DROP_HANDSHAKE);
    village_free(v);
}

TEST(repeats_of_a_handshake_are_answered_alike_and_at_a_limited_rate)
{
    start(SW_LWF_HS2);
    dial();
    village_frame *hs1 = intercept(SW_LWF_HS1);
    for (size_t i = 0; i < 65; i++)
        assert_int_equal(village_deliver(v, hs1), i < 64 ? SW_LWF_KEPT : SW_LWF_DROP_HANDSHAKE_RATE);
    village_frame *first = intercept(SW_LWF_HS2), *second = intercept(SW_LWF_HS2);
    assert_memory_equal(first->bytes + 88, second->bytes + 88, SW_LWF_HS2_SIZE);
    assert_int_equal(sw_lwf_header_counter(&second->header), 1);
    v->now += SW_SECOND;
    assert_int_equal(village_deliver(v, second), SW_LWF_KEPT);
    village_frame *hs3 = intercept(SW_LWF_HS3);
    for (size_t i = 0; i < 2; i++)
        assert_true(!village_deliver(v, hs3) && !pass(SW_LWF_HEARTBEAT));
    assert_int_equal(village_deliver(v, hs1), SW_LWF_DROP_HANDSHAKE);
    assert_true(a->events[SW_LWF_SESSION_UP] == 1 && b->events[SW_LWF_SESSION_UP] == 1 && seen == 64);
    free(hs1), free(first), free(second), free(hs3);
    village_free(v);
}

TEST(a_peer_has_64_half_open_handshakes_for_five_seconds)
{
    start(0);
    village_frame *hs3[65];
    for (size_t i = 0; i < SW_COUNT(hs3); i++) {
        v->now += 20 * SW_MILLISECOND;
        village_arrive(v, 0);
        dial();
        assert_true(!pass(SW_LWF_HS1) && !pass(SW_LWF_HS2));
        hs3[i] = intercept(SW_LWF_HS3);
    }
    assert_int_equal(sw_lwf_node_counter(b->node, SW_LWF_SESSIONS), 0);
    for (size_t i = 0; i < SW_COUNT(hs3); i++) {
        v->now += i == 64 ? 5 * SW_SECOND : 0;
        assert_int_equal(village_deliver(v, hs3[i]), i == 0 || i == 64 ? SW_LWF_DROP_HANDSHAKE : SW_LWF_KEPT);
        free(hs3[i]);
    }
    village_free(v);
}

TEST(a_ninth_session_evicts_the_least_recently_used)
{
    start(0);
    for (size_t i = 2; i < 10; i++)
        village_connect(village_arrive(v, i), b);
    assert_int_equal(ping(&v->people[2], b), SW_LWF_KEPT);
    village_connect(a, b);
    for (size_t i = 2; i < 10; i++)
        assert_int_equal(ping(&v->people[i], b), i == 3 ? SW_LWF_DROP_NO_SESSION : SW_LWF_KEPT);
    assert_int_equal(sw_lwf_node_counter(b->node, SW_LWF_EVICTIONS), 1);
    village_start(&v->people[3], b, SW_LWF_MODE_A, sw_text_of("x"));
    assert_int_equal(village_finish(&v->people[3]), SW_OK);
    village_free(v);
}

TEST(replays_are_dropped_and_only_the_newest_frame_moves_a_peer)
{
    start(0);
    village_connect(a, b);
    uint64_t *counter = &sw_lwf_session_by_number(a->node, a->session)->counter;
    static const struct {
        uint64_t counter;
        sw_lwf_drop want;
        size_t moves;
    } steps[] = {
        { 3000, SW_LWF_KEPT, 1 }, { 3000, SW_LWF_DROP_REPLAY, 1 },
        { 953, SW_LWF_KEPT, 1 },  { 952, SW_LWF_DROP_REPLAY, 1 },
        { 3001, SW_LWF_KEPT, 2 }, { UINT64_C(1) << 32, SW_LWF_DROP_NONCE, 2 },
    };
    for (size_t i = 0; i < SW_COUNT(steps); i++) {
        *counter = steps[i].counter;
        a->contact.neighbour.udp.port++;
        assert_int_equal(ping(a, b), steps[i].want);
        assert_int_equal(b->events[SW_LWF_SESSION_MOVED], steps[i].moves);
    }
    village_free(v);
}

TEST(heartbeats_keep_a_session_and_silence_ends_it)
{
    start(SW_LWF_HEARTBEAT);
    village_connect(a, b);
    village_run(v, 100 * SW_SECOND, NULL);
    assert_true(seen == 1 + 2 * 3 && b->events[SW_LWF_SESSION_DOWN] == 0);
    village_leave(a);
    uint64_t last_heard = times[seen - 1];
    village_run(v, 200 * SW_SECOND, &b->events[SW_LWF_SESSION_DOWN]);
    assert_int_equal((v->now - last_heard) / SW_SECOND, 90);
    village_free(v);
}

TEST(an_initiator_renews_by_age_and_by_count)
{
    start(0);
    village_connect(a, b);
    sw_lwf_session_by_number(a->node, a->session)->counter = UINT64_C(1) << 31;
    sw_lwf_node_poll(a->node, village_time(v));
    village_run(v, SW_SECOND, NULL);
    assert_true(a->session == 2 && sw_lwf_node_counter(b->node, SW_LWF_SESSIONS) == 1);
    uint64_t born = v->now;
    while (a->session == 2) { /* a minute at a time, which spares most of the heartbeats */
        v->now += 60 * SW_SECOND;
        sw_lwf_session *ours = sw_lwf_session_by_number(a->node, 2),
                       *theirs = sw_lwf_session_by_number(b->node, 2);
        ours->sent_at = ours->heard_at = theirs->sent_at = theirs->heard_at = v->now;
        village_run(v, 20 * SW_MILLISECOND, NULL);
    }
    assert_int_equal((v->now - born) / SW_SECOND / 60, 23 * 60);
    sw_lwf_node_close(a->node, 0);
    village_run(v, SW_SECOND, NULL);
    assert_int_equal(sw_lwf_node_counter(b->node, SW_LWF_SESSIONS), 0);
    village_free(v);
}

TEST(a_stranger_is_reported_or_let_in_as_unverified)
{
    start(0);
    a->unknown = true;
    village_start(a, b, SW_LWF_MODE_A, sw_text_of("x"));
    assert_true(village_finish(a) == SW_ERR_TIMEOUT && b->events[SW_LWF_STRANGER] == 4);
    b->options.accept_any = true;
    village_arrive(v, 1);
    village_start(a, b, SW_LWF_MODE_A, sw_text_of("x"));
    assert_true(village_finish(a) == SW_OK && b->events[SW_LWF_RECEIVED] == 1 && !b->verified);
    memset(b->node->strangers, 0, sizeof b->node->strangers);
    assert_int_equal(ping(a, b), SW_LWF_KEPT);
    village_free(v);
}

TEST(datagrams_pass_in_each_mode_that_both_sides_allow)
{
    start(0);
    static const char large[1350];
    sw_lwf_send_options o = { sizeof o, &b->contact, .message.type = 0x0a00, .data = sw_text_of("hello") };
    assert_int_equal(sw_lwf_node_send_datagram(a->node, village_time(v), &o), SW_ERR_NOT_FOUND);
    o.mode = SW_LWF_MODE_CLEAR;
    assert_int_equal(sw_lwf_node_send_datagram(a->node, village_time(v), &o), SW_ERR_FORBIDDEN);
    a->options.cleartext = b->options.cleartext = true;
    village_connect(village_arrive(v, 0), village_arrive(v, 1));
    for (o.mode = SW_LWF_MODE_A; o.mode <= SW_LWF_MODE_CLEAR; o.mode++) {
        o.data = (sw_text){ large, sw_lwf_room(sizeof large, o.mode) + 1 };
        assert_int_equal(sw_lwf_node_send_datagram(a->node, village_time(v), &o), SW_ERR_LIMIT);
        o.data.len--;
        assert_int_equal(sw_lwf_node_send_datagram(a->node, village_time(v), &o), SW_OK);
        assert_true(!pass(0x0a00) && b->received.len == o.data.len);
    }
    assert_int_equal(b->events[SW_LWF_DATAGRAM], 3);
    village_free(v);
}
