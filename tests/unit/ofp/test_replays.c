/* Handshakes and frames that come twice, or come back. */
#include "tests/unit/ofp/mock.h"

static sw_ofp_reason dial_with_nonce(sw_ofp_node *node, unsigned nonce)
{
    mock m = { .no_identity = true, .no_ephemeral = true, .claims = JSON("{'nonce':'%036u'}", nonce) };
    const sw_ofp_event *event = mock_dial(&m, link_accept(node, SW_OFP_UNSIGNED));
    EXPECT(event, "a handshake gives no event");
    sw_ofp_reason reason = event->reason;
    if (reason)
        EXPECT_MEMBERS(m.heard, "{'method':'error','code':403}");
    sw_ofp_link_free(m.link);
    return reason;
}

NODE_TEST(a_handshake_serves_once_and_only_at_its_recipient)
{
    sw_ofp_node *b = node_named("b");
    sw_text hello = take_output(link_dial(node_named("a"), "b", SW_OFP_CURRENT));
    mock again = { .link = link_accept(b, 0) };
    EXPECT_EVENT(feed(link_accept(node_named("c"), 0), hello), SW_OFP_CLOSED, SW_OFP_WRONG_SECRET);
    EXPECT_KIND(feed(link_accept(b, 0), hello), SW_OFP_OPENED);
    EXPECT_EVENT(feed(again.link, hello), SW_OFP_CLOSED, SW_OFP_REPLAYED_NONCE);
    EXPECT_MEMBERS(mock_hear(&again), "{'code':403,'message':'Nonce replay rejected'}");
}

NODE_TEST(one_set_holds_the_nonces_of_all_peers_and_both_roles_and_a_replay_pins_nothing)
{
    sw_ofp_node *node = node_named("node");
    json_t *nonce = JSON("{'nonce':'%036d'}", 1);
    EXPECT_KIND(mock_answer(&(mock){ .claims = nonce }, link_dial(node, NULL, SW_OFP_CURRENT)),
                SW_OFP_OPENED);
    mock other = { .id = "other", .claims = nonce };
    EXPECT_EVENT(mock_answer(&other, link_dial(node, NULL, SW_OFP_CURRENT)), SW_OFP_CLOSED,
                 SW_OFP_REPLAYED_NONCE);
    EXPECT_EVENT(mock_dial(&other, link_accept(node, 0)), SW_OFP_CLOSED, SW_OFP_REPLAYED_NONCE);
    assert_null(sw_ofp_node_find_pin(node, "other"));
}

NODE_TEST(a_handshake_that_fails_its_proofs_spends_no_nonce)
{
    sw_ofp_node *node = node_with((sw_ofp_options){ .max_nonces = 1 });
    json_t *nonce = JSON("{'nonce':'%036d'}", 1);
    EXPECT_EVENT(mock_dial(&(mock){ .claims = nonce, .secret = "wrong" }, link_accept(node, 0)),
                 SW_OFP_CLOSED, SW_OFP_WRONG_SECRET);
    EXPECT_EVENT(
        mock_dial(&(mock){ .claims = nonce, .tampering = JSON("{'public_key':null}") }, link_accept(node, 0)),
        SW_OFP_CLOSED, SW_OFP_BAD_SIGNATURE);
    mock_open(&(mock){ .claims = nonce }, node);
}

NODE_TEST(a_full_tracker_refuses_and_recovers_as_its_entries_age)
{
    sw_ofp_node *node = node_with((sw_ofp_options){ .max_nonces = 10 });
    for (unsigned i = 0; i < 10; i++) {
        test_now = i < 4 ? 0 : 100 * SW_SECOND;
        assert_int_equal(dial_with_nonce(node, i), SW_OFP_NO_REASON);
    }
    test_now = 299 * SW_SECOND;
    assert_int_equal(dial_with_nonce(node, 10), SW_OFP_FULL);
    assert_int_equal(dial_with_nonce(node, 0), SW_OFP_REPLAYED_NONCE);
    test_now = 300 * SW_SECOND;
    for (unsigned i = 10; i < 14; i++)
        assert_int_equal(dial_with_nonce(node, i), SW_OFP_NO_REASON);
    assert_int_equal(dial_with_nonce(node, 14), SW_OFP_FULL);
    assert_int_equal(dial_with_nonce(node, 4), SW_OFP_REPLAYED_NONCE);
    test_now = 400 * SW_SECOND;
    assert_int_equal(dial_with_nonce(node, 14), SW_OFP_NO_REASON);
}

NODE_TEST(a_quiet_node_forgets_no_nonce)
{
    sw_ofp_node *node = node_named("node");
    assert_int_equal(dial_with_nonce(node, 1), SW_OFP_NO_REASON);
    test_now = 1000000 * SW_SECOND;
    assert_int_equal(dial_with_nonce(node, 2), SW_OFP_NO_REASON);
    assert_int_equal(dial_with_nonce(node, 1), SW_OFP_REPLAYED_NONCE);
}

NODE_TEST(a_repeated_request_or_notification_acts_once)
{
    sw_ofp_node *node = node_named("node");
    mock m = { 0 };
    offer(node, "1", "echo", "");
    mock_open(&m, node);
    sw_text message =
        json_text("{'id':'a','type':'request','method':'agent_message','agent':'echo','message':''}");
    sw_text spawned = json_text("{'id':'b','type':'notification','event':'agent_spawned','agent':%s}",
                                agent_json("x", "x"));
    EXPECT_KIND(mock_say(&m, message), SW_OFP_MESSAGE);
    EXPECT_KIND(mock_say(&m, spawned), SW_OFP_NOTIFIED);
    EXPECT_KIND(mock_notify(&m, "'event':'agent_terminated','agent_id':'x'"), SW_OFP_NOTIFIED);
    EXPECT_EVENT(mock_say(&m, message), SW_OFP_DROPPED, SW_OFP_REPEATED);
    EXPECT_EVENT(mock_say(&m, spawned), SW_OFP_DROPPED, SW_OFP_REPEATED);
    assert_string_equal(agents_of(sw_ofp_link_peer(m.link)), "");
    expect_alive(&m);

    const char *old_key = m.session_key;
    mock_open(&m, node); /* each link has its own ids, and its own key */
    EXPECT_KIND(mock_say(&m, message), SW_OFP_MESSAGE);
    EXPECT_EVENT(feed(m.link, frame_of(spawned, old_key)), SW_OFP_CLOSED, SW_OFP_BAD_MAC);
}

NODE_TEST(a_link_closes_rather_than_forget_an_id)
{
    mock m = { .joined = true, .bare = true };
    EXPECT_KIND(mock_dial(&m, link_accept(node_named("node"), SW_OFP_BARE)), SW_OFP_OPENED);
    for (size_t i = 0; i < 100000; i++)
        EXPECT_KIND(mock_notify(&m, "'event':'shutting_down'"), SW_OFP_NOTIFIED);
    EXPECT_EVENT(mock_ask(&m, "'method':'ping'"), SW_OFP_CLOSED, SW_OFP_FULL);
}

NODE_TEST(our_own_request_or_notification_closes_the_link)
{
    uint64_t request;
    sw_ofp_node *a = node_named("a");
    link_pair pair = pair_up(a, node_named("b"));
    assert_int_equal(sw_ofp_link_ping(pair.accepted, 0, &request), SW_OK);
    EXPECT_EVENT(carry(pair.accepted, pair.accepted), SW_OFP_CLOSED, SW_OFP_REFLECTED);
    assert_int_equal(take_output(pair.accepted).len, 0);
    offer(a, "1", "echo", "");
    EXPECT_EVENT(carry(pair.dialled, pair.dialled), SW_OFP_CLOSED, SW_OFP_REFLECTED);
    assert_string_equal(agents_of(sw_ofp_node_peer(a, 0)), "");
}

NODE_TEST(our_own_response_ends_no_request_and_a_true_one_ends_one)
{
    uint64_t request;
    link_pair pair = pair_up(node_named("a"), node_named("b"));
    assert_int_equal(sw_ofp_link_ping(pair.accepted, 0, &request), SW_OK);
    take_output(pair.accepted);
    assert_int_equal(sw_ofp_link_ping(pair.dialled, 0, &request), SW_OK);
    EXPECT_KIND(carry(pair.dialled, pair.accepted), SW_OFP_ANSWERED);
    sw_text pong = take_output(pair.accepted);
    EXPECT_EVENT(feed(pair.accepted, pong), SW_OFP_DROPPED, SW_OFP_UNAWAITED);
    EXPECT_KIND(feed(pair.dialled, pong), SW_OFP_PONG);
    EXPECT_EVENT(feed(pair.dialled, pong), SW_OFP_DROPPED, SW_OFP_UNAWAITED);
}

/* A handshake that "node" accepted before it restarted. */
static sw_ofp_link *replay_old_handshake(sw_ofp_node *restarted)
{
    sw_text hello = mock_hello(&(mock){ 0 }, "", NULL);
    sw_ofp_link *link = link_accept(restarted, 0);
    EXPECT_KIND(feed(link_accept(node_named("node"), 0), hello), SW_OFP_OPENED);
    EXPECT_KIND(feed(link, hello), SW_OFP_OPENED);
    return link;
}

NODE_TEST(only_a_frame_confirms_a_peer)
{
    sw_ofp_node *node = node_named("node");
    const sw_ofp_peer *peer = sw_ofp_link_peer(replay_old_handshake(node));
    assert_true(peer->connected && !peer->confirmed);
    mock m = { 0 };
    uint64_t request;
    assert_int_equal(sw_ofp_link_ping(mock_open(&m, node), 0, &request), SW_OK);
    assert_false(sw_ofp_node_peer(node, 0)->confirmed);
    EXPECT_KIND(mock_respond(&m, mock_hear(&m), "'method':'pong','uptime_secs':0"), SW_OFP_PONG);
    assert_true(sw_ofp_node_peer(node, 0)->confirmed);
}

NODE_TEST(a_replayed_handshake_does_not_keep_a_peer_confirmed_once_it_has_left)
{
    sw_ofp_node *node = node_named("node");
    mock m = { 0 };
    replay_old_handshake(node);
    mock_open(&m, node);
    expect_alive(&m);
    assert_true(sw_ofp_node_peer(node, 0)->confirmed);
    sw_ofp_link_free(m.link);
    assert_false(sw_ofp_node_peer(node, 0)->confirmed);
}
