/* A small gateway, whose few clients cross their connections, clash over indexes, rekey, hang up and wait.
 * Its table stays within its limits, and finds each session that it counts. */
#include "lewes/node.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lewes/ends.h"

enum { DIAL, EXCHANGE, CONVERSE, DATA, DATAGRAM, REKEY, RAW, ADMIT, HANG_UP, WAIT, SWEEP, STEPS };
enum { ENDS = 4, MAX_SESSIONS = 3, MAX_HANDSHAKES = 2 };

static void check_table(const sw_lewes_node *node)
{
    size_t handshakes = 0, indexes = 0, listed = 0;
    for (size_t i = 0; i < node->peer_count; i++) {
        const sw_lp_peer *peer = node->peers[i];
        uint32_t demoted = peer->keys.demoted.index;
        assert_true(sw_lp_find(node, peer->info.index) == peer &&
                    (!demoted || sw_lp_find(node, demoted) == peer));
        assert_true(!peer->ended && (!peer->handshake || peer->links == 1));
        handshakes += peer->handshake != NULL;
        indexes += 1U + (demoted != 0);
    }
    for (size_t i = 0; i < sw_map_size(&node->by_index); i++)
        listed += node->by_index.slots[i].value != 0;
    assert_true(listed == indexes && node->peer_count <= MAX_SESSIONS && handshakes <= MAX_HANDSHAKES);
    assert_true(node->counters[SW_LEWES_PENDING_HANDSHAKES] == handshakes &&
                node->counters[SW_LEWES_SESSIONS] == node->peer_count - handshakes);
}

static void play(uint64_t step, lp_end *client, lp_end *gateway, uint8_t number, sw_reader *input)
{
    sw_lewes_event event = { .size = sizeof event };
    if (lp_script_is_used())
        lp_script_index(1U + number % 8);
    if (step == DIAL) {
        lp_hang_up(client);
        *client = lp_dial(client->node, (sw_lewes_dial_options){ .kem = (sw_lewes_kem)(1 << number % 3) });
    } else if (step == EXCHANGE) {
        lp_feed(gateway, client->reply);
        lp_feed(client, gateway->reply);
    } else if (step == CONVERSE) {
        lp_converse(client, gateway);
    } else if ((step == DATA || step == DATAGRAM) && sw_lewes_link_session(client->link)) {
        (step == DATA ? lp_feed : lp_feed_udp)(gateway, lp_seal(client, "data"));
    } else if (step == REKEY && sw_lewes_link_rekey(client->link, &event) == SW_OK) {
        client->reply = lp_copy(event.reply, event.reply_len);
    } else if (step == RAW) {
        sw_reader bytes = take_up_to(input, (size_t)sw_read_le(input, 1));
        (number & 1 ? lp_feed_udp : lp_feed)(number & 2 ? client : gateway, lp_copy(bytes.pos, bytes.left));
    } else if (step == ADMIT) {
        sw_lewes_link_admit(gateway->link);
    } else if (step == HANG_UP) {
        lp_hang_up(gateway);
        *gateway = lp_accept(gateway->node, sw_endpoint_ipv4(number, 0));
    } else if (step == WAIT) {
        lp_wait(number);
    } else if (step == SWEEP) {
        sw_lewes_node_sweep(gateway->node, lp_now.now_ns);
    }
}

static void fuzz(sw_reader input)
{
    lp_reset();
    sw_lewes_node *client = lp_node(LP_CLIENT, (sw_lewes_options){ 0 });
    sw_lewes_node *gateway = lp_node(LP_GATEWAY, (sw_lewes_options){ .session_timeout_ms = 20000,
                                                                     .handshake_timeout_ms = 10000,
                                                                     .grace_ms = 5000,
                                                                     .max_handshakes = MAX_HANDSHAKES,
                                                                     .max_handshakes_per_address = 1,
                                                                     .max_sessions = MAX_SESSIONS });
    lp_pair pairs[ENDS];
    for (uint32_t i = 0; i < ENDS; i++)
        pairs[i] = lp_join(client, gateway, sw_endpoint_ipv4(i, 0));
    for (size_t steps = 0; steps < 64 && has_more(&input); steps++) {
        uint64_t step = sw_read_le(&input, 1) % STEPS, who = sw_read_le(&input, 1);
        play(step, &pairs[who % ENDS].client, &pairs[(who + who / ENDS) % ENDS].gateway, (uint8_t)(who >> 4),
             &input);
        check_table(gateway);
    }
    for (size_t i = 0; i < ENDS; i++)
        lp_part(&pairs[i]);
    sw_lewes_node_free(client);
    sw_lewes_node_free(gateway);
}
