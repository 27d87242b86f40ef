/* Older peers: each is opt-in, and we show it no more than is safe. */
#include "tests/unit/ofp/mock.h"

enum { JOINED_OR_BARE = SW_OFP_JOINED | SW_OFP_BARE, EVERY_DIALECT = 15 };

static void expect_shown(const mock *m, bool identity, bool ephemeral)
{
    assert_int_equal(json_object_get(m->heard, "public_key") != NULL, identity);
    assert_int_equal(json_object_get(m->heard, "identity_signature") != NULL, identity);
    assert_int_equal(json_object_get(m->heard, "ephemeral_pubkey") != NULL, ephemeral);
}

NODE_TEST(a_responder_admits_what_it_was_told_to_and_acks_in_kind)
{
    static const struct {
        mock peer;
        unsigned admitted_by, signed_by; /* any of these dialects */
        sw_ofp_reason otherwise;
    } cases[] = {
        { { .no_ephemeral = true }, SW_OFP_NO_KEX | SW_OFP_UNSIGNED, SW_OFP_NO_KEX, SW_OFP_OLD_DIALECT },
        { { .no_identity = true, .no_ephemeral = true }, SW_OFP_UNSIGNED, 0, SW_OFP_OLD_DIALECT },
        { { .no_identity = true },
          SW_OFP_UNSIGNED,
          0,
          SW_OFP_OLD_DIALECT }, /* its ephemeral key goes unused */
        { { .joined = true }, JOINED_OR_BARE, 0, SW_OFP_WRONG_SECRET },
    };
    for (unsigned dialects = 0; dialects <= EVERY_DIALECT; dialects++) {
        for (size_t i = 0; i < SW_COUNT(cases); i++) {
            sw_ofp_node *node = node_named("node");
            mock m = cases[i].peer;
            m.bare = m.joined && dialects & SW_OFP_BARE;
            const sw_ofp_event *event = mock_dial(&m, link_accept(node, dialects));
            if (dialects & cases[i].admitted_by) {
                assert_int_equal(EXPECT_KIND(event, SW_OFP_OPENED)->new_pin, !m.no_identity && !m.joined);
                expect_shown(&m, dialects & cases[i].signed_by, false);
                expect_alive(&m);
            } else {
                EXPECT_EVENT(event, SW_OFP_CLOSED, cases[i].otherwise);
                EXPECT_MEMBERS(m.heard, "{'code':403}");
                assert_null(sw_ofp_node_pin(node, 0));
            }
        }
    }
}

NODE_TEST(admitting_older_peers_takes_nothing_from_a_current_one)
{
    for (unsigned dialects = 0; dialects <= EVERY_DIALECT; dialects++) {
        mock m = { 0 };
        EXPECT_KIND(mock_dial(&m, link_accept(node_named("node"), dialects)), SW_OFP_OPENED);
        expect_shown(&m, true, true);
        expect_alive(&m);
    }
}

NODE_TEST(a_dialler_speaks_one_dialect_and_never_falls_back)
{
    static const struct {
        sw_ofp_dialect dialect;
        mock peer;
        sw_ofp_reason reason;
    } cases[] = {
        { SW_OFP_CURRENT, { .no_ephemeral = true }, SW_OFP_OLD_DIALECT },
        { SW_OFP_CURRENT, { .no_identity = true }, SW_OFP_OLD_DIALECT },
        { SW_OFP_CURRENT, { .joined = true }, SW_OFP_WRONG_SECRET },
        { SW_OFP_NO_KEX, { .no_ephemeral = true }, SW_OFP_NO_REASON },
        { SW_OFP_NO_KEX, { .no_identity = true, .no_ephemeral = true }, SW_OFP_OLD_DIALECT },
        { SW_OFP_UNSIGNED, { .no_identity = true, .no_ephemeral = true }, SW_OFP_NO_REASON },
        { SW_OFP_UNSIGNED, { .no_identity = true }, SW_OFP_NO_REASON },
        { SW_OFP_UNSIGNED, { .no_ephemeral = true }, SW_OFP_NO_REASON },
        { SW_OFP_UNSIGNED, { .joined = true }, SW_OFP_WRONG_SECRET },
        { SW_OFP_JOINED, { .joined = true }, SW_OFP_NO_REASON },
        { SW_OFP_JOINED, { .no_identity = true, .no_ephemeral = true }, SW_OFP_WRONG_SECRET },
        { SW_OFP_BARE, { .joined = true, .bare = true }, SW_OFP_NO_REASON },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_ofp_dialect dialect = cases[i].dialect;
        mock m = cases[i].peer;
        EXPECT_EVENT(mock_answer(&m, link_dial(node_named("node"), NULL, dialect)),
                     cases[i].reason ? SW_OFP_CLOSED : SW_OFP_OPENED, cases[i].reason);
        expect_shown(&m, dialect == SW_OFP_CURRENT || dialect == SW_OFP_NO_KEX, dialect == SW_OFP_CURRENT);
        if (cases[i].reason)
            assert_null(mock_hear(&m));
        else
            expect_alive(&m);
    }
}

NODE_TEST(a_joined_link_needs_macs_unless_it_is_bare)
{
    mock m = { .joined = true, .bare = true };
    EXPECT_KIND(mock_dial(&m, link_accept(node_named("node"), SW_OFP_JOINED)), SW_OFP_OPENED);
    EXPECT_EVENT(mock_message(&m, "echo", "long enough to end in a MAC"), SW_OFP_CLOSED, SW_OFP_BAD_MAC);
}

NODE_TEST(the_boundary_between_a_joined_nonce_and_id_cannot_move)
{
    sw_ofp_node *node = node_named("node");
    const char *both = text_of("%smock", repeated("n", 36));
    for (int cut = 35; cut <= 37; cut++) {
        mock m = { .id = both + cut, .joined = true, .claims = JSON("{'nonce':'%.*s'}", cut, both) };
        EXPECT_EVENT(mock_dial(&m, link_accept(node, SW_OFP_JOINED)),
                     cut == 36 ? SW_OFP_OPENED : SW_OFP_CLOSED,
                     cut == 36 ? SW_OFP_NO_REASON : SW_OFP_BAD_NONCE);
    }
}

/* The reference's one-shot call takes the next frame for its reply, whatever that is. */
NODE_TEST(a_peer_that_dialled_us_by_id_gets_nothing_unasked)
{
    mock peers[] = { { .recipient = "node" }, { .joined = true } };
    for (size_t i = 0; i < SW_COUNT(peers); i++) {
        sw_ofp_node *node = node_named("node");
        sw_ofp_link *link = link_accept(node, SW_OFP_JOINED);
        uint64_t request;
        offer(node, "1", "too large for the ack", repeated("x", 70000));
        EXPECT_KIND(mock_dial(&peers[i], link), SW_OFP_OPENED);
        offer(node, "2", "echo", "");
        assert_int_equal(sw_ofp_node_withdraw(node, sw_text_of("1")), SW_OK);
        assert_int_equal(sw_ofp_link_ping(link, 0, &request), SW_ERR_STATE);
        sw_ofp_link_say_goodbye(link);
        assert_null(mock_hear(&peers[i]));
        assert_true(sw_ofp_link_deadline(link) == UINT64_MAX);
        EXPECT_KIND(mock_message(&peers[i], "echo", "hi"), SW_OFP_MESSAGE);
    }
}
