/* Our requests, and how each ends. */
#include "tests/unit/ofp/mock.h"

static uint64_t ping(sw_ofp_link *link)
{
    uint64_t request;
    assert_int_equal(sw_ofp_link_ping(link, test_now, &request), SW_OK);
    return request;
}

NODE_TEST(responses_are_matched_by_id_in_any_order)
{
    enum { COUNT = 50 };
    mock m = { 0 };
    sw_ofp_link *link = mock_open(&m, node_named("node"));
    uint64_t numbers[COUNT];
    json_t *heard[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        assert_int_equal(
            sw_ofp_link_send(link, 0, sw_text_of("echo"), sw_text_of(text_of("%zu", i)), NULL, &numbers[i]),
            SW_OK);
        heard[i] = EXPECT_MEMBERS(mock_hear(&m), "{'agent':'echo','message':'%zu','sender':null}", i);
    }
    for (size_t left = COUNT; left > 0; left--) {
        size_t i = random_below(left);
        bool fails = random_one_in(3);
        const sw_ofp_event *event = mock_respond(&m, heard[i],
                                                 fails ? "'method':'error','code':429,'message':'words'"
                                                       : "'method':'agent_response','text':'words'");
        EXPECT_TEXT(EXPECT_KIND(event, fails ? SW_OFP_ERROR : SW_OFP_REPLY)->text, sw_text_of("words"));
        assert_true(event->request == numbers[i] && event->code == (fails ? 429 : 0));
        numbers[i] = numbers[left - 1];
        heard[i] = heard[left - 1];
    }
    assert_true(sw_ofp_link_deadline(link) == UINT64_MAX);
}

NODE_TEST(a_response_of_another_kind_or_id_ends_nothing)
{
    static const char pong[] = "'method':'pong','uptime_secs':18446744073709551615";
    mock m = { 0 };
    uint64_t request = ping(mock_open(&m, node_named("node")));
    json_t *heard = mock_hear(&m);
    EXPECT_EVENT(mock_respond(&m, heard, "'method':'agent_response','text':''"), SW_OFP_DROPPED,
                 SW_OFP_UNAWAITED);
    EXPECT_EVENT(mock_respond(&m, heard, "'method':'future'"), SW_OFP_DROPPED, SW_OFP_UNKNOWN_TAG);
    EXPECT_EVENT(mock_respond(&m, JSON("{'id':'%s0'}", field_text(heard, "id")), pong), SW_OFP_DROPPED,
                 SW_OFP_UNAWAITED);
    const sw_ofp_event *event = EXPECT_KIND(mock_respond(&m, heard, pong), SW_OFP_PONG);
    assert_true(event->request == request && event->uptime_secs == UINT64_MAX);
}

static void expect_expiry(uint32_t option_ms, uint64_t timeout)
{
    mock m = { 0 };
    sw_ofp_link *link = mock_open(&m, node_with((sw_ofp_options){ .reply_timeout_ms = option_ms }));
    uint64_t start = test_now, requests[2];
    for (size_t i = 0; i < 2; i++, test_now++)
        requests[i] = ping(link);
    json_t *late = mock_hear(&m);
    assert_non_null(mock_hear(&m));
    for (size_t i = 0; i < 2; i++) {
        assert_int_equal(sw_ofp_link_deadline(link), start + i + timeout);
        test_now = start + i + timeout - 1;
        assert_null(next_event(link));
        test_now++;
        assert_int_equal(EXPECT_EVENT(next_event(link), SW_OFP_NO_REPLY, SW_OFP_TIMED_OUT)->request,
                         requests[i]);
    }
    assert_true(sw_ofp_link_deadline(link) == UINT64_MAX);
    EXPECT(!mock_hear(&m), "a request was sent again");
    EXPECT_EVENT(mock_respond(&m, late, "'method':'pong','uptime_secs':0"), SW_OFP_DROPPED, SW_OFP_UNAWAITED);
    expect_alive(&m);
}

NODE_TEST(a_request_without_a_reply_ends_at_its_deadline)
{
    expect_expiry(0, 120 * SW_SECOND);
    expect_expiry(5, 5 * SW_MILLISECOND);
    expect_expiry(UINT32_MAX, UINT32_MAX * SW_MILLISECOND);
}

NODE_TEST(a_request_that_cannot_be_sent_leaves_nothing_waiting)
{
    mock m = { 0 };
    uint64_t request;
    sw_ofp_node *node = node_named("node");
    sw_ofp_link *link = mock_open(&m, node);
    sw_text good = sw_text_of("good"), bad = sw_text_of("\xff");
    assert_int_equal(sw_ofp_link_ping(link_dial(node, NULL, SW_OFP_CURRENT), 0, &request), SW_ERR_STATE);
    assert_int_equal(sw_ofp_link_discover(link, 0, bad, &request), SW_ERR_MALFORMED);
    assert_int_equal(sw_ofp_link_send(link, 0, bad, good, NULL, &request), SW_ERR_MALFORMED);
    assert_int_equal(sw_ofp_link_send(link, 0, good, bad, NULL, &request), SW_ERR_MALFORMED);
    assert_int_equal(sw_ofp_link_send(link, 0, good, good, bad.at, &request), SW_ERR_MALFORMED);
    assert_int_equal(
        sw_ofp_link_send(link, 0, good, sw_text_of(repeated("x", SW_OFP_MAX_FRAME)), NULL, &request),
        SW_ERR_LIMIT);
    assert_true(sw_ofp_link_deadline(link) == UINT64_MAX);
    expect_alive(&m);
}

NODE_TEST(empty_text_needs_no_pointer)
{
    mock m = { 0 };
    uint64_t request;
    sw_ofp_link *link = mock_open(&m, node_named("node"));
    assert_int_equal(sw_ofp_link_discover(link, 0, (sw_text){ 0 }, &request), SW_OK);
    EXPECT_MEMBERS(mock_hear(&m), "{'query':''}");
    assert_int_equal(sw_ofp_link_send(link, 0, (sw_text){ 0 }, (sw_text){ 0 }, "", &request), SW_OK);
    EXPECT_MEMBERS(mock_hear(&m), "{'agent':'','message':'','sender':''}");
}

NODE_TEST(only_so_many_requests_wait)
{
    mock m = { 0 };
    uint64_t request;
    sw_ofp_link *link = mock_open(&m, node_named("node"));
    for (size_t i = 0; i < SW_OFP_MAX_WAITING; i++)
        ping(link);
    assert_int_equal(sw_ofp_link_ping(link, 0, &request), SW_ERR_LIMIT);
    EXPECT_KIND(mock_respond(&m, mock_hear(&m), "'method':'pong','uptime_secs':0"), SW_OFP_PONG);
    ping(link);
}
