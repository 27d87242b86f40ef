/* Lengths, MACs and deadlines, however the stream is cut. */
#include "tests/unit/ofp/mock.h"

#define PING "{'id':'1','type':'request','method':'ping'}"

static const sw_ofp_event *declare(sw_ofp_link *link, uint32_t len)
{
    uint8_t prefix[] = { (uint8_t)(len >> 24), (uint8_t)(len >> 16), (uint8_t)(len >> 8), (uint8_t)len };
    return feed(link, keep_text(prefix, sizeof prefix));
}

static void expect_silent_close(sw_ofp_link *link, const sw_ofp_event *event, sw_ofp_reason reason)
{
    uint64_t request;
    EXPECT_EVENT(event, SW_OFP_CLOSED, reason);
    assert_null(feed(link, frame_of(json_text(PING), link->session_key)));
    assert_int_equal(sw_ofp_link_ping(link, test_now, &request), SW_ERR_STATE);
    assert_int_equal(sw_ofp_link_reply(link, 1, 0, sw_text_of("")), SW_ERR_STATE);
    sw_ofp_link_say_goodbye(link);
    assert_int_equal(take_output(link).len, 0);
    assert_null(sw_ofp_link_peer(link));
    assert_true(sw_ofp_link_deadline(link) == UINT64_MAX);
}

NODE_TEST(a_length_is_judged_at_once_and_reserves_no_memory)
{
    static const struct {
        bool open;
        uint32_t len;
        bool allowed;
    } cases[] = {
        { false, 0, false },          { false, 65536, true },   { false, 65537, false },
        { false, UINT32_MAX, false }, { true, 0, false },       { true, 65, false },
        { true, 66, true },           { true, 16777216, true }, { true, 16777217, false },
    };
    sw_ofp_node *node = node_named("node");
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_ofp_link *link = cases[i].open ? mock_open(&(mock){ 0 }, node) : link_accept(node, 0);
        const sw_ofp_event *event = declare(link, cases[i].len);
        if (cases[i].allowed)
            EXPECT(!event && link->in.bytes.capacity < 4096, "a length of %u", cases[i].len);
        else
            expect_silent_close(link, event, SW_OFP_BAD_LENGTH);
    }
}

NODE_TEST(the_largest_frames_are_taken)
{
    mock m = { .claims = JSON("{'padding':''}") };
    m.claims = JSON("{'padding':'%s'}", repeated("x", 4 + 65536 - mock_hello(&m, "", NULL).len));
    mock_open(&m, node_named("node"));
    size_t room =
        SW_OFP_MAX_FRAME - 64 - json_text("{'id':'m1','type':'request','method':'ping','x':''}").len;
    EXPECT_KIND(mock_ask(&m, text_of("'method':'ping','x':'%s'", repeated("x", room))), SW_OFP_ANSWERED);
    assert_null(next_event(m.link));
    assert_int_equal(m.link->in.bytes.capacity, 0);
}

NODE_TEST(a_change_to_any_byte_of_a_frame_closes_the_link)
{
    sw_ofp_node *node = node_named("node");
    for (size_t i = 4; i < 4 + sizeof PING - 1 + 64; i++) {
        mock m = { 0 };
        mock_open(&m, node);
        sw_text frame = frame_of(json_text(PING), m.session_key);
        char *changed = exact_copy(frame.at, frame.len);
        changed[i] ^= 0x20; /* which makes a hex letter upper case */
        expect_silent_close(m.link, feed(m.link, (sw_text){ changed, frame.len }), SW_OFP_BAD_MAC);
        free(changed);
    }
}

NODE_TEST(after_a_key_exchange_the_secret_alone_makes_no_frame)
{
    mock m = { 0 };
    char key[SW_OFP_MAC_SIZE + 1];
    mock_open(&m, node_named("node"));
    sw_ofp_mac(key, sw_text_of(SECRET),
               sw_text_of(text_of("%s%s", field_text(m.sent, "nonce"), field_text(m.heard, "nonce"))));
    expect_silent_close(m.link, feed(m.link, frame_of(json_text(PING), key)), SW_OFP_BAD_MAC);
}

NODE_TEST(bad_json_under_a_good_mac_closes_the_link)
{
    mock m = { 0 };
    mock_open(&m, node_named("node"));
    expect_silent_close(m.link, mock_say(&m, json_text("{}")), SW_OFP_BAD_JSON);
}

/* Feeds a byte just before the deadline, which must not move it. */
static void expect_timeout(sw_ofp_link *link, uint64_t deadline)
{
    assert_int_equal(sw_ofp_link_deadline(link), deadline);
    test_now = deadline - 1;
    assert_null(feed(link, (sw_text){ LITERAL("\0") }));
    assert_int_equal(sw_ofp_link_deadline(link), deadline);
    test_now = deadline;
    expect_silent_close(link, next_event(link), SW_OFP_TIMED_OUT);
}

NODE_TEST(a_handshake_has_ten_seconds_in_all)
{
    sw_ofp_node *node = node_named("node");
    expect_timeout(link_accept(node, 0), 10 * SW_SECOND);
    sw_ofp_link *link = link_dial(node, NULL, SW_OFP_CURRENT);
    take_output(link);
    test_now += 9 * SW_SECOND;
    assert_null(declare(link, 500));
    expect_timeout(link, 20 * SW_SECOND);
    expect_timeout(link_accept(node_with((sw_ofp_options){ .handshake_timeout_ms = 3 }), 0),
                   test_now + 3 * SW_MILLISECOND);
}

NODE_TEST(an_idle_link_lasts_but_a_frame_has_a_deadline_from_its_first_byte)
{
    for (uint32_t option = 0; option <= 7; option += 7) {
        mock m = { 0 };
        uint64_t timeout = option ? option * SW_MILLISECOND : 60 * SW_SECOND;
        sw_ofp_link *link = mock_open(&m, node_with((sw_ofp_options){ .frame_timeout_ms = option }));
        sw_text frame = frame_of(json_text(PING), m.session_key);
        assert_true(sw_ofp_link_deadline(link) == UINT64_MAX);
        test_now += 1000000 * SW_SECOND;
        assert_null(next_event(link));
        assert_null(feed(link, (sw_text){ frame.at, 1 }));
        assert_int_equal(sw_ofp_link_deadline(link), test_now + timeout);

        test_now += timeout - 1;
        sw_ofp_link_feed(link, sw_bytes(frame.at + 1, frame.len - 1));
        EXPECT_KIND(declare(link, 500), SW_OFP_ANSWERED);
        assert_null(next_event(link));
        take_output(link);
        expect_timeout(link, test_now + timeout);
    }
}

/* ---- Cutting the stream ---- */

/* The same every time. */
static sw_ofp_link *listener(void)
{
    static const char uuid[] = "22222222-2222-4222-8222-222222222222";
    sw_ofp_node *node = node_named("node");
    offer(node, "1", "echo", "");
    fix_randomness(node, uuid, uuid, (const uint8_t[32]){ 4 });
    return link_accept(node, 0);
}

/* A handshake, eight messages, and a frame that closes the link. */
static void write_stream(sw_buffer *stream)
{
    static const char *const members[] = {
        "'type':'request','method':'ping'",
        "'type':'request','method':'agent_message','agent':'echo','message':'é\\n\\ud83d\\ude00'",
        "'type':'request','method':'discover','query':'E'",
        "'type':'request','method':'future'",
        "'type':'response','method':'pong','uptime_secs':1",
        "'type':'notification','event':'agent_terminated','agent_id':'x'",
        "'type':'future'",
        "'type':'notification','event':'shutting_down'",
        "'type':1",
        "'type':'request','method':'ping'",
    };
    mock m = { 0 };
    EXPECT_KIND(mock_dial(&m, listener()), SW_OFP_OPENED);
    char *hello = json_dumps(m.sent, JSON_COMPACT);
    sw_text frame = frame_of(sw_text_of(hello), NULL);
    free(hello);
    sw_buffer_add(stream, frame.at, frame.len);
    for (size_t i = 0; i < SW_COUNT(members); i++) {
        frame = frame_of(json_text("{'id':'%zu',%s}", i, members[i]), m.session_key);
        sw_buffer_add(stream, frame.at, frame.len);
    }
}

/* Logs the events, then the output. After the first piece, each has up to `most` bytes, and so has each
 * write. */
static size_t play(sw_buffer *log, const sw_buffer *stream, size_t first, size_t most)
{
    sw_ofp_link *link = listener();
    sw_buffer output = { 0 };
    size_t events = 0, waiting = 0;
    for (size_t at = 0, len = first; at < stream->len || waiting; len = 1 + random_below(most)) {
        len = SW_MIN(len, stream->len - at);
        sw_ofp_link_feed(link, sw_bytes(stream->data + at, len));
        at += len;
        for (const sw_ofp_event *e; (e = next_event(link)); events++) {
            sw_buffer_printf(log, "%d %d %.*s\n", e->kind, e->reason, (int)e->text.len, e->text.at);
            if (e->kind == SW_OFP_MESSAGE)
                assert_int_equal(sw_ofp_link_reply(link, e->request, 0, e->text), SW_OK);
        }
        sw_text bytes = sw_ofp_link_output(link);
        waiting = bytes.len;
        size_t sent = SW_MIN(waiting, most);
        sw_buffer_add(&output, bytes.at, sent);
        sw_ofp_link_sent(link, sent);
        waiting -= sent;
    }
    sw_buffer_add(log, output.data, output.len);
    sw_buffer_release(&output);
    nodes_reset();
    return events;
}

NODE_TEST(a_stream_cut_at_any_byte_gives_the_same_events_and_output)
{
    static const size_t sizes[] = { 1, 7, 200, 1 << 20, 1 << 20, 1 << 20 };
    sw_buffer stream = { 0 }, whole = { 0 }, cut = { 0 };
    write_stream(&stream);
    assert_int_equal(play(&whole, &stream, stream.len, 1 << 20), 10);
    for (size_t first = 0; first < stream.len; first++) {
        play(&cut, &stream, first, sizes[first % SW_COUNT(sizes)]);
        EXPECT_TEXT(sw_buffer_text(&cut), sw_buffer_text(&whole));
        sw_buffer_release(&cut);
    }
    sw_buffer_release(&whole);
    sw_buffer_release(&stream);
}
