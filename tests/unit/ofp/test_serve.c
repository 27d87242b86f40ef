/* What a node does with a peer's requests. */
#include "tests/unit/ofp/mock.h"

static sw_ofp_node *echo_node(sw_ofp_options options)
{
    sw_ofp_node *node = node_with(options);
    offer(node, "0a1b2c3d-0000-4000-8000-00000000000e", "echo", "");
    return node;
}

static void expect_served(mock *m, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const sw_ofp_event *event = EXPECT_KIND(mock_message(m, "echo", "hi"), SW_OFP_MESSAGE);
        assert_int_equal(sw_ofp_link_reply(m->link, event->request, 0, event->text), SW_OK);
        EXPECT_MEMBERS(mock_hear(m), "{'id':'m%u','method':'agent_response','text':'hi'}", m->last_id);
    }
}

static void expect_limited(mock *m, unsigned count, unsigned max)
{
    EXPECT_EVENT(mock_message(m, "echo", "hi"), SW_OFP_DROPPED, SW_OFP_RATE_LIMITED);
    EXPECT_MEMBERS(
        mock_hear(m),
        "{'id':'m%u','code':429,'message':'Rate limit exceeded: %u messages in the current minute (max %u)'}",
        m->last_id, count, max);
}

NODE_TEST(a_pong_tells_whole_seconds_since_the_node_started)
{
    mock m = { 0 };
    test_now = 5 * SW_SECOND;
    mock_open(&m, node_named("node"));
    test_now += 43 * SW_SECOND - 1;
    EXPECT_KIND(mock_ask(&m, "'method':'ping'"), SW_OFP_ANSWERED);
    EXPECT_MEMBERS(mock_hear(&m), "{'uptime_secs':42}");
}

NODE_TEST(of_unknown_messages_only_a_request_is_answered)
{
    mock m = { 0 };
    mock_open(&m, node_named("node"));
    const sw_text unanswered[] = {
        json_text("{'id':'1','type':'new\\nline'}"),
        json_text("{'id':'2','type':'response','method':'new\\nline'}"),
        json_text("{'id':'3','type':'notification','event':'new\\nline'}"),
    };
    for (size_t i = 0; i < SW_COUNT(unanswered); i++)
        EXPECT_TEXT(EXPECT_EVENT(mock_say(&m, unanswered[i]), SW_OFP_DROPPED, SW_OFP_UNKNOWN_TAG)->text,
                    sw_text_of("new\nline"));
    assert_null(mock_hear(&m));
    EXPECT_EVENT(mock_ask(&m, "'method':'future'"), SW_OFP_DROPPED, SW_OFP_UNKNOWN_TAG);
    EXPECT_MEMBERS(mock_hear(&m), "{'id':'m1','code':400,'message':'Unexpected request in connection loop'}");
    sw_text hello = mock_hello(&(mock){ .id = "other" }, "", NULL);
    EXPECT_EVENT(mock_say(&m, (sw_text){ hello.at + 4, hello.len - 4 }), SW_OFP_DROPPED, SW_OFP_UNKNOWN_TAG);
    EXPECT_MEMBERS(mock_hear(&m), "{'id':'hello','code':400}");
    expect_alive(&m);
}

NODE_TEST(an_agent_is_found_by_its_id_in_any_case_or_by_its_exact_name)
{
    static const char *const found[] = { "echo", "0a1b2c3d-0000-4000-8000-00000000000e",
                                         "0A1B2C3D-0000-4000-8000-00000000000E" };
    static const char *const missing[] = { "ECHO", "ech", "echo ", "", "0a1b2c3d" };
    mock m = { 0 };
    mock_open(&m, echo_node((sw_ofp_options){ 0 }));
    for (size_t i = 0; i < SW_COUNT(found); i++)
        EXPECT_TEXT(EXPECT_KIND(mock_message(&m, found[i], ""), SW_OFP_MESSAGE)->agent->name,
                    sw_text_of("echo"));
    for (size_t i = 0; i < SW_COUNT(missing); i++) {
        EXPECT_EVENT(mock_message(&m, missing[i], ""), SW_OFP_DROPPED, SW_OFP_NO_SUCH_AGENT);
        EXPECT_MEMBERS(mock_hear(&m), "{'code':500,'message':'Agent not found: %s'}", missing[i]);
    }
    EXPECT_EVENT(mock_message(&m, repeated("€", 1000), ""), SW_OFP_DROPPED, SW_OFP_NO_SUCH_AGENT);
    EXPECT_MEMBERS(mock_hear(&m), "{'code':500}");
}

NODE_TEST(an_exact_id_or_name_wins_over_an_id_in_another_case)
{
    sw_ofp_node *node = node_named("node");
    mock m = { 0 };
    offer(node, "A", "first", "");
    offer(node, "a", "second", "");
    offer(node, "THIRD", "fourth", "");
    offer(node, "b", "third", "");
    mock_open(&m, node);
    EXPECT_TEXT(EXPECT_KIND(mock_message(&m, "a", ""), SW_OFP_MESSAGE)->agent->name, sw_text_of("second"));
    EXPECT_TEXT(EXPECT_KIND(mock_message(&m, "third", ""), SW_OFP_MESSAGE)->agent->name, sw_text_of("third"));
    assert_int_equal(sw_ofp_node_withdraw(node, sw_text_of("a")), SW_OK);
}

NODE_TEST(messages_are_answered_once_in_any_order_and_delay_no_ping)
{
    mock m = { 0 };
    sw_ofp_link *link = mock_open(&m, echo_node((sw_ofp_options){ 0 }));
    const sw_ofp_event *event =
        EXPECT_KIND(mock_say(&m, json_text("{'id':'a\\u0000b','type':'request','method':'agent_message','"
                                           "agent':'echo','message':'x\\u0000y','sender':'me'}")),
                    SW_OFP_MESSAGE);
    EXPECT_TEXT(event->text, ((sw_text){ LITERAL("x\0y") }));
    EXPECT_TEXT(event->sender, sw_text_of("me"));
    uint64_t first = event->request,
             second = EXPECT_KIND(mock_message(&m, "echo", ""), SW_OFP_MESSAGE)->request;
    expect_alive(&m);
    assert_int_equal(sw_ofp_link_reply(link, second, -5, sw_text_of("failed")), SW_OK);
    assert_int_equal(sw_ofp_link_reply(link, second, 0, sw_text_of("again")), SW_ERR_NOT_FOUND);
    assert_int_equal(sw_ofp_link_reply(link, first, 0, (sw_text){ LITERAL("\0a\xff") }), SW_OK);
    EXPECT_MEMBERS(mock_hear(&m), "{'id':'m1','method':'error','code':-5,'message':'failed'}");
    EXPECT_MEMBERS(mock_hear(&m), "{'id':'a\\u0000b','method':'agent_response','text':'\\u0000a\\ufffd'}");
    assert_null(mock_hear(&m));
}

NODE_TEST(a_reply_too_large_for_a_frame_can_be_given_again)
{
    mock m = { 0 };
    sw_ofp_link *link = mock_open(&m, echo_node((sw_ofp_options){ 0 }));
    uint64_t request = EXPECT_KIND(mock_message(&m, "echo", ""), SW_OFP_MESSAGE)->request;
    size_t room = SW_OFP_MAX_FRAME - 64 -
                  json_text("{'id':'m1','type':'response','method':'agent_response','text':''}").len;
    const char *text = repeated("x", room + 1);
    assert_int_equal(sw_ofp_link_reply(link, request, 0, (sw_text){ text, room + 1 }), SW_ERR_LIMIT);
    assert_null(mock_hear(&m));
    assert_int_equal(sw_ofp_link_reply(link, request, 0, (sw_text){ text, room }), SW_OK);
    assert_int_equal(string_at(mock_hear(&m), "text").len, room);
}

NODE_TEST(the_size_limit_counts_decoded_bytes)
{
    static const struct {
        const char *spelling;
        size_t bytes;
    } cases[] = { { "x", 1 },
                  { "é", 2 },
                  { "😀", 4 },
                  { "\\n", 1 },
                  { "\\u0000", 1 },
                  { "\\u00e9", 2 },
                  { "\\ud83d\\ude00", 4 } };
    mock m = { 0 };
    mock_open(&m, echo_node((sw_ofp_options){ 0 }));
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        const char *largest = repeated(cases[i].spelling, 65536 / cases[i].bytes);
        assert_int_equal(EXPECT_KIND(mock_message(&m, "echo", largest), SW_OFP_MESSAGE)->text.len, 65536);
        EXPECT_EVENT(mock_message(&m, "echo", text_of("%sx", largest)), SW_OFP_DROPPED, SW_OFP_TOO_LARGE);
        EXPECT_MEMBERS(mock_hear(&m),
                       "{'code':413,'message':'Message payload too large: 65537 bytes (max 65536)'}");
    }
    expect_alive(&m);
}

NODE_TEST(a_peers_minute_opens_at_its_first_message_and_spans_its_links)
{
    sw_ofp_node *node = echo_node((sw_ofp_options){ 0 });
    mock first = { 0 }, second = { 0 }, other = { .id = "other" };
    mock_open(&first, node);
    mock_open(&second, node);
    mock_open(&other, node);
    test_now = 30 * SW_SECOND;
    expect_served(&first, 30);
    test_now = 90 * SW_SECOND - 1;
    expect_served(&second, 30);
    expect_limited(&first, 61, 60);
    expect_limited(&second, 62, 60);
    expect_served(&other, 1);
    expect_alive(&first);
    EXPECT_KIND(mock_ask(&first, "'method':'discover','query':''"), SW_OFP_ANSWERED);

    sw_ofp_link_free(first.link);
    sw_ofp_link_free(second.link);
    mock_open(&first, node);
    expect_limited(&first, 63, 60);
    test_now++;
    expect_served(&first, 60);
    expect_limited(&first, 61, 60);
}

NODE_TEST(the_rate_is_checked_first_then_the_size_then_the_agent)
{
    mock m = { 0 };
    const char *large = repeated("x", 65537);
    mock_open(&m, echo_node((sw_ofp_options){ .peer_messages_per_minute = 2 }));
    EXPECT_EVENT(mock_message(&m, "nobody", ""), SW_OFP_DROPPED, SW_OFP_NO_SUCH_AGENT);
    EXPECT_EVENT(mock_message(&m, "nobody", large), SW_OFP_DROPPED, SW_OFP_TOO_LARGE);
    EXPECT_EVENT(mock_message(&m, "nobody", large), SW_OFP_DROPPED, SW_OFP_RATE_LIMITED);
}

NODE_TEST(new_ids_do_not_escape_the_nodes_limit_and_one_peer_cannot_use_it_up)
{
    sw_ofp_node *node = echo_node((sw_ofp_options){ 0 });
    mock m;
    for (int i = 0; i < 10; i++) {
        m = (mock){ .id = text_of("peer %d", i) };
        mock_open(&m, node);
        expect_served(&m, 60);
        expect_limited(&m, 61, 60);
    }
    m = (mock){ .id = "one more" };
    mock_open(&m, node);
    expect_limited(&m, 601, 600);
    test_now = 60 * SW_SECOND;
    expect_served(&m, 1);
}

NODE_TEST(without_rate_limits_only_unanswered_messages_are_limited)
{
    mock m = { 0 };
    uint64_t last = 0;
    mock_open(&m, echo_node((sw_ofp_options){ .peer_messages_per_minute = UINT32_MAX,
                                              .node_messages_per_minute = UINT32_MAX }));
    for (size_t i = 0; i < SW_OFP_MAX_WAITING; i++)
        last = EXPECT_KIND(mock_message(&m, "echo", ""), SW_OFP_MESSAGE)->request;
    EXPECT_EVENT(mock_message(&m, "echo", ""), SW_OFP_DROPPED, SW_OFP_RATE_LIMITED);
    EXPECT_MEMBERS(mock_hear(&m), "{'code':429}");
    assert_int_equal(sw_ofp_link_reply(m.link, last, 0, (sw_text){ 0 }), SW_OK);
    EXPECT_MEMBERS(mock_hear(&m), "{'id':'m%d','text':''}", SW_OFP_MAX_WAITING);
    expect_served(&m, 1);
}

NODE_TEST(discovery_searches_names_descriptions_and_tags_in_any_case)
{
    static const struct {
        const char *query, *names;
    } cases[] = {
        { "", "Écho ΟΔΟΣ plain" },
        { "éCH", "Écho" },
        { "echo", "" },
        { "ПЕРЕВОД", "Écho" },
        { "οδος", "ΟΔΟΣ" },
        { "Σ", "ΟΔΟΣ" },
        { "straße", "ΟΔΟΣ" },
        { "\xf0\x90\x90\xa8", "ΟΔΟΣ" }, /* Deseret, beyond 16 bits */
        { "\xe2\x84\xaa"
          "ELVIN",
          "plain" }, /* the Kelvin sign, whose lower case is shorter */
        { "shared", "Écho plain" },
        { "onetwo", "" },
        { "hammer", "" },
        { "the-id", "" },
        { "running", "" },
    };
    sw_ofp_node *node = node_named("node");
    offer(node, "the-id", "Écho", "Shared перевод");
    offer(node, "2", "ΟΔΟΣ", "STRAẞE \xf0\x90\x90\x80");
    offer_json(node, JSON("{'id':'3','name':'plain','description':'','tags':['one','two','kelvin','SHARED'],'"
                          "tools':['hammer'],'state':'Running'}"));
    link_pair pair = pair_up(node_named("asker"), node);
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        uint64_t request;
        assert_int_equal(sw_ofp_link_discover(pair.dialled, 0, sw_text_of(cases[i].query), &request), SW_OK);
        EXPECT_KIND(carry(pair.dialled, pair.accepted), SW_OFP_ANSWERED);
        const sw_ofp_event *event = EXPECT_KIND(carry(pair.accepted, pair.dialled), SW_OFP_AGENTS);
        const char *names = names_of(event->agents, event->agent_count);
        EXPECT(strcmp(names, cases[i].names) == 0, "'%s' finds '%s'", cases[i].query, names);
    }
}
