/* What a node knows of its peers, and what it tells them of its own agents. */
#include "tests/unit/ofp/mock.h"

static mock peer_with(const char *name, const char *agent)
{
    return (mock){ .claims = JSON("{'node_name':'%s','agents':[%s]}", name, agent_json(agent, agent)) };
}

static void join(sw_ofp_node *node, mock *m, bool dialled, const char *address)
{
    sw_ofp_link *link;
    test_now += SW_SECOND;
    assert_int_equal(dialled ? sw_ofp_link_dial(node, test_now, address, NULL, SW_OFP_CURRENT, &link)
                             : sw_ofp_link_accept(node, test_now, address, 0, &link),
                     SW_OK);
    EXPECT_KIND(dialled ? mock_answer(m, link) : mock_dial(m, link), SW_OFP_OPENED);
}

static const char *entry_of(const sw_ofp_node *node)
{
    const sw_ofp_peer *peer = sw_ofp_node_peer(node, 0);
    EXPECT(peer && !sw_ofp_node_peer(node, 1), "there is not just one peer");
    return text_of("%.*s at %s since %d, %s: %s", (int)peer->node_name.len, peer->node_name.at, peer->address,
                   (int)(peer->connected_at_ns / SW_SECOND), peer->connected ? "up" : "down",
                   agents_of(peer));
}

static const sw_ofp_event *spawn(mock *m, const char *id, const char *name)
{
    return mock_notify(m, text_of("'event':'agent_spawned','agent':%s", agent_json(id, name)));
}

NODE_TEST(a_second_inbound_link_replaces_only_the_agents)
{
    sw_ofp_node *node = node_named("node");
    mock first = peer_with("first", "a"), second = peer_with("second", "b");
    join(node, &first, false, "port 1");
    assert_string_equal(entry_of(node), "first at port 1 since 1, up: a");
    join(node, &second, false, "port 2");
    EXPECT_KIND(spawn(&second, "c", "c"), SW_OFP_NOTIFIED);
    sw_ofp_link_free(second.link);
    assert_string_equal(entry_of(node), "first at port 1 since 1, up: b c");
    sw_ofp_link_free(first.link);
    assert_string_equal(entry_of(node), "first at port 1 since 1, down: b c");
    join(node, &second, false, "port 3");
    assert_string_equal(entry_of(node), "second at port 3 since 3, up: b");
}

NODE_TEST(a_dialled_link_replaces_the_entry_and_any_link_keeps_it_connected)
{
    sw_ofp_node *node = node_named("node");
    mock first = peer_with("first", "a"), second = peer_with("second", "b");
    join(node, &first, false, "port 1");
    join(node, &second, true, "as dialled");
    sw_ofp_link_free(second.link);
    assert_string_equal(entry_of(node), "second at as dialled since 2, up: b");
    EXPECT_EVENT(mock_say(&first, json_text("{}")), SW_OFP_CLOSED, SW_OFP_BAD_JSON);
    assert_string_equal(entry_of(node), "second at as dialled since 2, down: b");
}

NODE_TEST(notifications_change_agents_by_id_and_a_goodbye_leaves_the_link_served)
{
    sw_ofp_node *node = node_named("node");
    mock m = peer_with("peer", "a");
    join(node, &m, true, "here");
    EXPECT_KIND(spawn(&m, "b", "old"), SW_OFP_NOTIFIED);
    EXPECT_KIND(spawn(&m, "b", "new"), SW_OFP_NOTIFIED);
    EXPECT_KIND(mock_notify(&m, "'event':'agent_terminated','agent_id':'new'"), SW_OFP_NOTIFIED);
    assert_string_equal(entry_of(node), "peer at here since 1, up: a new");
    EXPECT_KIND(mock_notify(&m, "'event':'agent_terminated','agent_id':'a'"), SW_OFP_NOTIFIED);
    EXPECT_KIND(mock_notify(&m, "'event':'shutting_down'"), SW_OFP_NOTIFIED);
    expect_alive(&m);
    assert_string_equal(entry_of(node), "peer at here since 1, down: new");
}

NODE_TEST(only_a_discovery_of_everything_replaces_what_the_handshake_claimed)
{
    static const char *const queries[] = { "t", "" }, *const listed[] = { "forged", "true" };
    mock m = { .tampering = JSON("{'agents':[%s]}", agent_json("1", "forged")) };
    sw_ofp_link *link = mock_open(&m, node_named("node"));
    for (size_t i = 0; i < SW_COUNT(queries); i++) {
        uint64_t request;
        assert_int_equal(sw_ofp_link_discover(link, 0, sw_text_of(queries[i]), &request), SW_OK);
        EXPECT_KIND(
            mock_respond(&m, mock_hear(&m),
                         text_of("'method':'discover_result','agents':[%s]", agent_json("2", "true"))),
            SW_OFP_AGENTS);
        assert_string_equal(agents_of(sw_ofp_link_peer(link)), listed[i]);
    }
}

NODE_TEST(a_peers_long_name_is_cut_between_characters)
{
    const struct {
        const char *name;
        size_t kept;
    } cases[] = { { repeated("x", 256), 256 }, { repeated("x", 257), 256 }, { repeated("€", 100), 255 } };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        mock m = peer_with(cases[i].name, "a");
        EXPECT_TEXT(sw_ofp_link_peer(mock_open(&m, node_named("node")))->node_name,
                    keep_text(cases[i].name, cases[i].kept));
    }
}

NODE_TEST(our_long_name_is_cut_between_characters)
{
    mock m = { 0 };
    mock_open(&m, node_with((sw_ofp_options){ .node_name = repeated("€", 100) }));
    EXPECT_TEXT(string_at(m.heard, "node_name"), sw_text_of(repeated("€", 85)));
}

static const sw_ofp_event *join_cheaply(sw_ofp_node *node, mock *m, const char *id)
{
    *m = (mock){ .id = id, .joined = true };
    test_now++;
    return mock_dial(m, link_accept(node, SW_OFP_JOINED));
}

NODE_TEST(a_full_registry_forgets_the_oldest_peer_that_is_gone_and_no_other)
{
    sw_ofp_node *node = node_named("node");
    sw_ofp_link *links[3];
    mock m;
    for (size_t i = 0; i < SW_OFP_MAX_PEERS; i++) {
        EXPECT_KIND(join_cheaply(node, &m, text_of("%05zu", i)), SW_OFP_OPENED);
        if (i < SW_COUNT(links))
            links[i] = m.link;
    }
    EXPECT_EVENT(join_cheaply(node, &m, "new"), SW_OFP_CLOSED, SW_OFP_FULL);
    EXPECT_KIND(join_cheaply(node, &m, "00007"), SW_OFP_OPENED);
    sw_ofp_link_free(links[2]);
    sw_ofp_link_free(links[1]);
    EXPECT_KIND(join_cheaply(node, &m, "new"), SW_OFP_OPENED);
    assert_string_equal(sw_ofp_node_peer(node, 0)->node_id, "00000");
    assert_string_equal(sw_ofp_node_peer(node, 1)->node_id, "00002");
    assert_string_equal(sw_ofp_node_peer(node, SW_OFP_MAX_PEERS - 1)->node_id, "new");
    assert_null(sw_ofp_node_peer(node, SW_OFP_MAX_PEERS));
}

/* ---- Our agents ---- */

static void take_notifications(sw_ofp_link *from, sw_ofp_link *to)
{
    for (const sw_ofp_event *event = carry(from, to); event; event = next_event(to))
        EXPECT_KIND(event, SW_OFP_NOTIFIED);
}

static void expect_known(sw_ofp_node *node, sw_ofp_link *from, sw_ofp_link *to)
{
    take_notifications(from, to);
    const sw_ofp_peer *peer = sw_ofp_link_peer(to);
    json_t *offered = json_of_agents(sw_ofp_agents_all(&node->agents), sw_ofp_agents_count(&node->agents));
    EXPECT(json_equal(json_of_agents(peer->agents, peer->agent_count), offered), "the peer lists: %.200s",
           agents_of(peer));
}

NODE_TEST(offers_and_withdrawals_reach_every_open_link)
{
    sw_ofp_node *node = node_named("node");
    link_pair out = pair_up(node, node_named("a")), in = pair_up(node_named("b"), node);
    bool offered[8] = { false };
    for (size_t step = 0; step < 200; step++) {
        size_t i = random_below(SW_COUNT(offered));
        const char *id = text_of("%zu", i);
        bool offers = random_one_in(2);
        if (offers)
            offer(node, id, text_of("step %zu", step), "");
        else
            assert_int_equal(sw_ofp_node_withdraw(node, sw_text_of(id)),
                             offered[i] ? SW_OK : SW_ERR_NOT_FOUND);
        offered[i] = offers;
        expect_known(node, out.dialled, out.accepted);
        expect_known(node, in.accepted, in.dialled);
    }
    sw_ofp_link_say_goodbye(out.dialled);
    take_notifications(out.dialled, out.accepted);
    assert_false(sw_ofp_link_peer(out.accepted)->connected);
}

NODE_TEST(an_agent_is_withdrawn_by_id_alone_and_then_takes_no_message)
{
    sw_ofp_node *node = node_named("node");
    mock m = { 0 };
    offer(node, "id", "echo", "");
    mock_open(&m, node);
    assert_int_equal(sw_ofp_node_withdraw(node, sw_text_of("echo")), SW_ERR_NOT_FOUND);
    uint64_t request = EXPECT_KIND(mock_message(&m, "echo", ""), SW_OFP_MESSAGE)->request;
    assert_int_equal(sw_ofp_node_withdraw(node, sw_text_of("id")), SW_OK);
    EXPECT_MEMBERS(mock_hear(&m), "{'type':'notification','event':'agent_terminated','agent_id':'id'}");
    assert_int_equal(sw_ofp_link_reply(m.link, request, 0, sw_text_of("still owed")), SW_OK);
    EXPECT_EVENT(mock_message(&m, "echo", ""), SW_OFP_DROPPED, SW_OFP_NO_SUCH_AGENT);
}

static void change_during_handshake(bool withdraws)
{
    sw_ofp_node *node = node_named("node");
    offer(node, "1", "first", "");
    offer(node, "2", "second", "");
    sw_ofp_link *dialled = link_dial(node, NULL, SW_OFP_CURRENT),
                *accepted = link_accept(node_named("peer"), 0);
    if (withdraws)
        assert_int_equal(sw_ofp_node_withdraw(node, sw_text_of("1")), SW_OK);
    offer(node, "2", "changed", "");
    offer(node, "3", "added", "");
    EXPECT_KIND(carry(dialled, accepted), SW_OFP_OPENED);
    EXPECT_KIND(carry(accepted, dialled), SW_OFP_OPENED);
    expect_known(node, dialled, accepted);
}

NODE_TEST(an_offer_during_the_handshake_reaches_the_peer)
{
    change_during_handshake(false);
}

NODE_TEST(a_withdrawal_during_the_handshake_reaches_the_peer)
{
    change_during_handshake(true);
}

NODE_TEST(agents_that_overflow_the_handshake_are_announced_after_it)
{
    sw_ofp_node *node = node_named("node");
    for (size_t i = 0; i < 200; i++)
        offer(node, text_of("%zu", i), "agent", repeated("\n", random_below(1000)));
    link_pair out = pair_up(node, node_named("a")), in = pair_up(node_named("b"), node);
    assert_in_range(sw_ofp_link_peer(out.accepted)->agent_count, 1, 199);
    assert_in_range(sw_ofp_link_peer(in.dialled)->agent_count, 1, 199);
    expect_known(node, out.dialled, out.accepted);
    expect_known(node, in.accepted, in.dialled);
}

static size_t handshake_size(const char *description)
{
    sw_ofp_node *node = node_named("node");
    offer(node, "1", "small", "");
    offer(node, "2", "large", description);
    return take_output(link_dial(node, NULL, SW_OFP_CURRENT)).len - 4;
}

NODE_TEST(a_handshake_is_filled_to_its_last_byte)
{
    size_t least = handshake_size("");
    assert_int_equal(handshake_size(repeated("x", 65536 - least)), 65536);
    assert_true(handshake_size(repeated("x", 65537 - least)) < least);
}

NODE_TEST(a_node_has_only_so_many_agents_and_so_has_a_peer)
{
    sw_ofp_node *node = node_named("node");
    mock m = { 0 };
    mock_open(&m, node_named("other"));
    for (size_t i = 0; i < SW_OFP_MAX_AGENTS; i++) {
        offer(node, text_of("%zu", i), "", "");
        EXPECT_KIND(spawn(&m, text_of("%zu", i), ""), SW_OFP_NOTIFIED);
    }
    assert_int_equal(sw_ofp_node_offer(node, &(sw_ofp_agent){ .id = sw_text_of("more") }), SW_ERR_LIMIT);
    EXPECT_EVENT(spawn(&m, "more", ""), SW_OFP_DROPPED, SW_OFP_TOO_LARGE);
    offer(node, "7", "replaced", "");
    EXPECT_KIND(spawn(&m, "7", "replaced"), SW_OFP_NOTIFIED);
    assert_int_equal(sw_ofp_link_peer(m.link)->agent_count, SW_OFP_MAX_AGENTS);
}
