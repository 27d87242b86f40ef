#include "tests/unit/lewes/kcp_ends.h"

#define MS SW_MILLISECOND

static const sw_lewes_kcp_options nym = { .conv = 0x04030201 };
static const sw_lewes_kcp_options document = { .conv = 0x04030201,
                                               .short_header = true,
                                               .mtu = 1400,
                                               .send_window = 128,
                                               .min_rto_ms = 100,
                                               .fast_resend = 2 };
static uint8_t bytes[257 * 1376];

typedef struct {
    uint8_t bytes[1401];
    size_t len;
    uint64_t at;
} datagram;

static datagram poll_at(sw_lewes_kcp *kcp, uint64_t ms)
{
    datagram d = { .at = ms };
    assert_int_equal(sw_lewes_kcp_poll(kcp, ms * MS, d.bytes, sizeof d.bytes, &d.len), SW_OK);
    return d;
}

static size_t drain(sw_lewes_kcp *kcp, uint64_t ms)
{
    size_t total = 0;
    for (size_t len; (len = poll_at(kcp, ms).len);)
        total += len;
    return total;
}

static datagram segment(const sw_lewes_kcp *kcp, sw_kcp_segment fields)
{
    datagram d;
    sw_writer out = { .pos = d.bytes, .left = sizeof d.bytes };
    assert_true(sw_kcp_write(kcp, &fields, &out));
    d.len = sizeof d.bytes - out.left;
    return d;
}

static void give(sw_lewes_kcp *kcp, uint64_t ms, datagram d)
{
    assert_int_equal(sw_lewes_kcp_recv(kcp, ms * MS, sw_bytes(d.bytes, d.len)), SW_OK);
}

static void ack(sw_lewes_kcp *kcp, uint64_t ms, uint32_t sn, uint32_t ts)
{
    give(kcp, ms, segment(kcp, (sw_kcp_segment){ .cmd = SW_KCP_ACK, .sn = sn, .ts = ts }));
}

static bool push_is_acked(sw_lewes_kcp *kcp, uint32_t sn, const char *text)
{
    give(kcp, 0, segment(kcp, (sw_kcp_segment){ .cmd = SW_KCP_PUSH, .sn = sn, .data = sw_text_of(text) }));
    return drain(kcp, 0) > 0;
}

static void queue(sw_lewes_kcp *kcp, size_t count, size_t len)
{
    while (count--)
        assert_int_equal(sw_lewes_kcp_send(kcp, sw_bytes(bytes, len)), SW_OK);
}

TEST(both_headers_have_their_layout)
{
    static const char tail[] = "\x80\0\x64\0\0\0\0\0\0\0\0\0\0\0\x60\x05\0\0";
    for (size_t frg_size = 1; frg_size <= 2; frg_size++) {
        sw_lewes_kcp *kcp = kcp_start(frg_size == 1 ? document : nym);
        queue(kcp, 1, 1377);
        assert_int_equal(sw_lewes_kcp_deadline(kcp), 100 * MS);
        assert_int_equal(drain(kcp, 99), 0);
        datagram d = poll_at(kcp, 100);
        assert_int_equal(d.len, 1399 + frg_size);
        assert_memory_equal(d.bytes, "\1\2\3\4\x51\1", 5 + frg_size);
        assert_memory_equal(d.bytes + 5 + frg_size, tail, sizeof tail - 1);
        assert_int_equal(drain(kcp, 100), 24 + frg_size);
        sw_lewes_kcp_free(kcp);
    }
}

TEST(options_are_checked)
{
    sw_lewes_kcp_options bad[] = { { .size = 8 },
                                   { .size = sizeof nym, .mtu = 25 },
                                   { .size = sizeof nym, .mtu = 24, .short_header = true },
                                   { .size = sizeof nym, .min_rto_ms = 60001 } };
    for (size_t i = 0; i < SW_COUNT(bad); i++) {
        sw_lewes_kcp *kcp;
        assert_int_equal(sw_lewes_kcp_new(0, &bad[i], &kcp), SW_ERR_ARGUMENT);
        assert_null(kcp);
    }
}

TEST(messages_and_the_queue_have_limits)
{
    static const struct {
        sw_lewes_kcp_options options;
        size_t fragments;
    } cases[] = { { { 0 }, 128 },
                  { { .receive_window = 256 }, 256 },
                  { { .receive_window = 300, .short_header = true }, 256 } };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_lewes_kcp *kcp = kcp_start(cases[i].options);
        sw_text largest = sw_bytes(bytes, cases[i].fragments * 1376);
        assert_int_equal(sw_lewes_kcp_send(kcp, sw_bytes(bytes, largest.len + 1)), SW_ERR_LIMIT);
        queue(kcp, 1, 0);
        assert_int_equal(sw_lewes_kcp_deadline(kcp), UINT64_MAX);
        queue(kcp, 2, largest.len);
        assert_int_equal(sw_lewes_kcp_send(kcp, largest), SW_ERR_BUSY);
        assert_int_equal(sw_lewes_kcp_pending(kcp), 2 * cases[i].fragments);
        size_t len;
        assert_int_equal(sw_lewes_kcp_poll(kcp, 0, bytes, 1399, &len), SW_ERR_NO_SPACE);
        sw_lewes_kcp_free(kcp);
    }
}

TEST(a_bad_segment_spoils_its_whole_datagram)
{
    static const struct {
        size_t at;
        uint8_t value;
        sw_status want;
    } cases[] = { { 0, 9, SW_ERR_NOT_FOUND },  { 4, 80, SW_ERR_MALFORMED },   { 4, 85, SW_ERR_MALFORMED },
                  { 4, 82, SW_ERR_VIOLATION }, { 5, 128, SW_ERR_LIMIT },      { 17, 1, SW_ERR_VIOLATION },
                  { 21, 2, SW_ERR_TRUNCATED }, { 24, 255, SW_ERR_TRUNCATED }, { 21, 0, SW_ERR_TRUNCATED } };
    sw_lewes_kcp *kcp = kcp_start(nym),
                 *small = kcp_start((sw_lewes_kcp_options){ .conv = nym.conv, .mtu = 26 });
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        datagram d = segment(kcp, (sw_kcp_segment){ .cmd = SW_KCP_PUSH, .data = { "x", 1 } });
        memcpy(d.bytes + d.len, d.bytes, d.len);
        d.bytes[d.len + cases[i].at] = cases[i].value;
        assert_int_equal(sw_lewes_kcp_recv(kcp, 0, sw_bytes(d.bytes, 2 * d.len)), cases[i].want);
        assert_int_equal(sw_lewes_kcp_deadline(kcp), UINT64_MAX);
    }
    assert_int_equal(sw_lewes_kcp_recv(kcp, 0, sw_bytes(NULL, 0)), SW_ERR_TRUNCATED);
    datagram d = segment(kcp, (sw_kcp_segment){ .cmd = SW_KCP_PUSH, .data = { "xy", 2 } });
    assert_int_equal(sw_lewes_kcp_recv(small, 0, sw_bytes(d.bytes, d.len)), SW_ERR_LIMIT);
    sw_lewes_kcp_free(kcp);
    sw_lewes_kcp_free(small);
}

TEST(only_what_is_held_is_acknowledged)
{
    sw_lewes_kcp *kcp = kcp_start(nym);
    assert_false(push_is_acked(kcp, 128, "ahead"));
    assert_true(push_is_acked(kcp, 0, ""));
    for (uint32_t sn = 1; sn < 256; sn++)
        assert_true(push_is_acked(kcp, sn, "waiting"));
    assert_false(push_is_acked(kcp, 256, "no room"));
    assert_true(push_is_acked(kcp, 3, "again"));
    size_t len;
    assert_int_equal(sw_lewes_kcp_take(kcp, NULL, 0, &len), SW_ERR_NO_SPACE);
    assert_int_equal(len, 7);
    assert_int_equal(sw_lewes_kcp_take(kcp, bytes, 7, &len), SW_OK);
    assert_true(sw_text_is(sw_bytes(bytes, len), "waiting"));
    assert_true(push_is_acked(kcp, 256, "room"));

    for (size_t i = 0; i < 1000; i++)
        give(kcp, 0, segment(kcp, (sw_kcp_segment){ .cmd = SW_KCP_PUSH }));
    assert_int_equal(drain(kcp, 0), 256 * 25);
    sw_lewes_kcp_free(kcp);
}

TEST(the_sender_stays_within_a_window_of_its_unfinished_message)
{
    sw_lewes_kcp *kcp = kcp_start(nym);
    queue(kcp, 2, 100 * (size_t)1376);
    uint32_t sent = 0;
    for (uint32_t ms = 100; ms < 2000; ms += 100) {
        uint32_t count = (uint32_t)(drain(kcp, ms) / 1401);
        assert_in_range(count, 0, 32);
        for (; count--; sent++)
            if (sent != 99)
                ack(kcp, ms, sent, ms);
    }
    assert_int_equal(sent, 128);
    ack(kcp, 2000, 99, 400);
    assert_int_equal(drain(kcp, 2000), 32 * 1401);
    sw_lewes_kcp_free(kcp);
}

TEST(a_flush_goes_on_past_what_was_acknowledged_meanwhile)
{
    sw_lewes_kcp *kcp = kcp_start(nym);
    queue(kcp, 4, 1376);
    drain(kcp, 100);
    assert_int_equal(poll_at(kcp, 3100).len, 1401);
    give(kcp, 3100, segment(kcp, (sw_kcp_segment){ .cmd = SW_KCP_ACK, .una = 3 }));
    assert_true(sw_lewes_kcp_deadline(kcp) <= 3100 * MS);
    assert_int_equal(drain(kcp, 3100), 1401);
    sw_lewes_kcp_free(kcp);
}

TEST(a_closed_window_is_probed)
{
    sw_lewes_kcp *kcp = kcp_start(nym);
    datagram closed = segment(kcp, (sw_kcp_segment){ .cmd = SW_KCP_WINDOW_TELL });
    closed.bytes[7] = 0;
    give(kcp, 0, closed);
    queue(kcp, 5, 1);
    assert_int_equal(drain(kcp, 100), 26);
    ack(kcp, 150, 0, 100);
    assert_int_equal(drain(kcp, 200), 4 * 26);
    sw_lewes_kcp_free(kcp);
}

TEST(resends_back_off_to_a_minute)
{
    for (size_t fast = 0; fast < 2; fast++) {
        sw_lewes_kcp *kcp = kcp_start(fast ? document : nym);
        queue(kcp, 1, 1);
        for (uint64_t ms = 100, rto = fast ? 100 : 3000; ms < 400000;
             ms += rto, rto = SW_MIN(2 * rto, 60000u)) {
            assert_int_equal(sw_lewes_kcp_deadline(kcp), ms * MS);
            datagram d = poll_at(kcp, ms);
            assert_int_equal(sw_load_le(d.bytes + 9 - fast, 4), fast ? ms : 100);
        }
        sw_lewes_kcp_free(kcp);
    }
}

TEST(the_timeout_follows_the_round_trip_across_the_wrap_of_the_clock)
{
    uint64_t start = UINT32_MAX - 500;
    for (uint32_t forged = 0; forged < 2; forged++) {
        sw_lewes_kcp *kcp = kcp_start(nym);
        queue(kcp, 1, 1);
        drain(kcp, start);
        ack(kcp, start + 2000, 0, (uint32_t)start - forged);
        queue(kcp, 1, 1);
        drain(kcp, start + 2000);
        assert_int_equal(sw_lewes_kcp_deadline(kcp), (start + 2000 + (forged ? 3000 : 6000)) * MS);
        sw_lewes_kcp_free(kcp);
    }
}

TEST(two_later_acks_resend_once)
{
    for (uint16_t fast = 0; fast <= 2; fast += 2) {
        sw_lewes_kcp *kcp = kcp_start((sw_lewes_kcp_options){ .fast_resend = fast });
        queue(kcp, 6, 1);
        drain(kcp, 100);
        for (uint32_t sn = 1; sn < 6; sn++) {
            ack(kcp, 100 + 100 * sn, sn, 100);
            assert_int_equal(drain(kcp, 100 + 100 * sn), fast && sn == 2 ? 26 : 0);
        }
        sw_lewes_kcp_free(kcp);
    }
}

/* One way of a bad path. Message n is the bytes from offset n, so each differs from its neighbours. */
enum { MESSAGES = 60, PATH = 256 };

typedef struct {
    sw_lewes_kcp *from, *to;
    size_t lens[MESSAGES], sent, received, loss, flying;
    datagram path[PATH];
} way;

/* Returns when it next has work. */
static uint64_t run_way(way *w, uint64_t ms)
{
    static uint8_t message[sizeof bytes];
    while (w->sent < MESSAGES &&
           sw_lewes_kcp_send(w->from, sw_bytes(bytes + w->sent, w->lens[w->sent])) == SW_OK)
        w->sent++;
    for (datagram d; (d = poll_at(w->from, ms)).len;)
        for (size_t copies = 1 + random_one_in(10); copies-- && w->flying < PATH;) {
            d.at = ms + 1 + random_below(random_one_in(20) ? 5000 : 80);
            if (random_below(100) >= w->loss)
                w->path[w->flying++] = d;
        }
    assert_true(sw_lewes_kcp_deadline(w->from) > ms * MS);
    uint64_t next = UINT64_MAX;
    for (size_t i = w->flying; i--;) {
        next = SW_MIN(next, w->path[i].at);
        if (w->path[i].at <= ms) {
            give(w->to, ms, w->path[i]);
            w->path[i] = w->path[--w->flying];
        }
    }
    for (size_t len = 1; len && (w->flying == 0 || random_one_in(2)); w->received += len > 0) {
        assert_int_equal(sw_lewes_kcp_take(w->to, message, sizeof message, &len), SW_OK);
        assert_true(len == 0 || (w->received < w->sent && len == w->lens[w->received]));
        assert_true(memcmp(message, bytes + w->received, len) == 0);
    }
    kcp_check(w->from);
    return SW_MIN(next, sw_lewes_kcp_deadline(w->from) / MS);
}

TEST(messages_arrive_once_and_in_order_over_any_path)
{
    static way ways[2];
    random_fill(bytes, sizeof bytes);
    for (size_t round = 0; round < 40; round++) {
        sw_lewes_kcp_options o = round % 2 ? document : nym;
        if (round % 4 >= 2) {
            o.mtu = (uint16_t)(26 + random_below(100));
            o.send_window = (uint16_t)(1 + random_below(40));
            o.receive_window = (uint16_t)(1 + random_below(40));
            o.interval_ms = (uint16_t)(1 + random_below(200));
        }
        sw_lewes_kcp *ends[2] = { kcp_start(o), kcp_start(o) };
        uint32_t sn = (round % 3 ? 0 : UINT32_C(1) << 31) - (uint32_t)random_below(100);
        uint64_t ms = UINT32_MAX - random_below(1000), give_up = ms + 1000000000;
        size_t step = sw_kcp_max_payload(ends[0]), largest = step * ends[0]->options.receive_window;
        for (size_t i = 0; i < 2; i++) {
            kcp_skip_to(ends[i], sn);
            ways[i] = (way){ .from = ends[i], .to = ends[!i], .loss = random_below(40) };
            for (size_t n = 0; n < MESSAGES; n++)
                ways[i].lens[n] = random_one_in(30) ? largest : 1 + random_below(SW_MIN(largest, 3 * step));
        }
        while (ways[0].received + ways[1].received < 2 * (size_t)MESSAGES || sw_lewes_kcp_pending(ends[0]) ||
               sw_lewes_kcp_pending(ends[1])) {
            uint64_t first = run_way(&ways[0], ms), second = run_way(&ways[1], ms);
            ms = SW_MAX(ms + 10, SW_MIN(SW_MIN(first, second), ms + 60000));
            EXPECT(ms < give_up, "round %zu is stuck", round);
        }
        sw_lewes_kcp_free(ends[0]);
        sw_lewes_kcp_free(ends[1]);
    }
}
