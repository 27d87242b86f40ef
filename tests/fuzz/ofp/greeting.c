/* A link before its handshake. The first byte picks its role, its dialects and whether it is prepared, and
 * the second what the rest is: a stream, the body of a frame, or members for a handshake that proves the
 * secret. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/ofp/mock.h"

/* The fuzzer does not know the secret, so nothing that it writes may get in. */
static void feed_stream(sw_ofp_link *link, sw_text stream, size_t piece)
{
    const sw_ofp_event *event = NULL;
    for (size_t at = 0; at < stream.len && !event; at += piece)
        event = feed(link, (sw_text){ stream.at + at, SW_MIN(piece, stream.len - at) });
    if (!event) {
        test_now = sw_ofp_link_deadline(link);
        event = EXPECT_EVENT(next_event(link), SW_OFP_CLOSED, SW_OFP_TIMED_OUT);
    }
    EXPECT(event->kind == SW_OFP_CLOSED, "a stranger got in");
    json_t *answer = mock_hear(&(mock){ .link = link });
    EXPECT(!answer || (!link->dialled && field_is(answer, "method", "error")), "a stranger got an answer");
}

static void shake_hands(sw_ofp_link *link, unsigned how, json_t *members)
{
    mock m = { .no_identity = how & 4, .no_ephemeral = how & 8, .joined = how & 16 };
    *(how & 1 ? &m.tampering : &m.claims) = members;
    const sw_ofp_event *event = link->dialled ? mock_answer(&m, link) : mock_dial(&m, link);
    EXPECT(event, "a whole handshake gives no event");
    if (event->kind != SW_OFP_OPENED)
        return;
    const sw_ofp_peer *peer = sw_ofp_link_peer(link);
    EXPECT_TEXT(sw_text_of(peer->node_id), string_at(m.sent, "node_id"));
    EXPECT(sw_ofp_id_is_valid(sw_text_of(peer->node_id)) && !peer->confirmed, "a bad entry");
    EXPECT(link->dialects || (peer->key[0] && string_at(m.sent, "ephemeral_pubkey").at),
           "an old dialect got in unasked");
    EXPECT(event->new_pin == (peer->key[0] != '\0'), "the pin does not follow the identity");
    json_of_agents(peer->agents, peer->agent_count);
}

static void fuzz(sw_reader input)
{
    static const sw_ofp_dialect dialects[] = { SW_OFP_CURRENT, SW_OFP_NO_KEX, SW_OFP_UNSIGNED,
                                               SW_OFP_JOINED };
    unsigned role = (unsigned)sw_read_be(&input, 1), how = (unsigned)sw_read_be(&input, 1);
    if (!has_more(&input))
        return;
    sw_text rest = { (const char *)input.pos, input.left };
    sw_ofp_node *node = node_named("node");
    sw_ofp_link *link = role & 16 ? link_dial(node, role & 4 ? "mock" : NULL, dialects[role & 3])
                                  : link_accept(node, role & 15);
    prepare_ahead = role & 32;
    json_t *members = how & 2 ? json_loadb(rest.at, rest.len, 0, NULL) : NULL;
    if (members) {
        shake_hands(link, how, keep(members));
    } else {
        take_output(link);
        feed_stream(link, how & 1 ? frame_of(rest, NULL) : rest, 1 + (how >> 2));
    }
    EXPECT(sw_ofp_link_peer(link) ||
               (!next_event(link) && !sw_ofp_node_pin(node, 0) && !sw_ofp_node_peer(node, 0)),
           "a refusal leaves a trace");
    nodes_reset();
}
