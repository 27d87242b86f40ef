/* From the device to the wire. The order of the checks decides which counter rises, and is stock's. */
#include "core/endpoint.h"
#include "subnetra/node.h"

static bool sent_by_us(const sw_subnetra_node *node, const sw_subnetra_peer *peer, const uint8_t *datagram,
                       size_t len)
{
    sw_blake2b_job pad = { 0 };
    if (len < SW_SUBNETRA_OVERHEAD)
        return false;
    if (node->obfuscate) {
        sw_subnetra_mask_job(&pad, &peer->keys.tx, datagram, len);
        sw_blake2b_batch(node->cpu, &pad, 1);
    }
    return sw_subnetra_mask_fits(datagram, &pad, node->id);
}

/* A route that sends a peer's endpoint into the device would have us seal our own datagrams for ever. Another
 * node behind this one may rightly talk to that endpoint, so the header decides where it can be read. The
 * first fragment of a datagram lacks the tag that unmasks it, and is taken for ours, with the rest. */
static bool is_looping(sw_subnetra_node *node, const uint8_t *ip, size_t len)
{
    if (ip[SW_IP_PROTOCOL] != SW_IP_UDP)
        return false;
    uint64_t datagram =
        UINT64_C(1) << 48 | (uint64_t)sw_ip_destination(ip) << 16 | sw_load_be(ip + SW_IP_ID, 2);
    if (sw_ip_fragment(ip) & SW_IP_OFFSET_MASK)
        return datagram == node->looping_datagram;
    size_t start = sw_ip_header_len(ip) + SW_UDP_HEADER;
    if (len < start)
        return false;
    uint16_t port = (uint16_t)sw_load_be(ip + start - SW_UDP_HEADER + SW_UDP_DESTINATION, 2);
    sw_endpoint to = sw_endpoint_ipv4(sw_ip_destination(ip), port);
    const sw_subnetra_peer *peer =
        sw_subnetra_peers_get(&node->peers, &node->peers.by_endpoint, sw_endpoint_hash(&to));
    bool fragment = sw_ip_fragment(ip) & SW_IP_MORE_FRAGMENTS;
    if (fragment)
        node->looping_datagram = peer ? datagram : 0;
    return peer && (fragment || sent_by_us(node, peer, ip + start, len - start));
}

/* Returns SW_SUBNETRA_UDP_TX_PACKETS and the receiver, or why there is none. */
static sw_subnetra_counter route(sw_subnetra_node *node, const sw_subnetra_packet *packet,
                                 sw_subnetra_peer **receiver)
{
    if (!sw_ip_has_header(packet->data, packet->len))
        return SW_SUBNETRA_DROP_TUN_NOT_IPV4;
    if (is_looping(node, packet->data, packet->len))
        return SW_SUBNETRA_DROP_TUN_LOOP;
    const sw_subnetra_rule *rule = sw_subnetra_policy_match(&node->policy, sw_ip_destination(packet->data));
    if (!rule)
        return SW_SUBNETRA_DROP_TUN_NO_ROUTE;
    if (!rule->forward)
        return SW_SUBNETRA_DROP_TUN_DROP_RULE;
    if (rule->target == SW_SUBNETRA_LOCAL)
        return SW_SUBNETRA_DROP_TUN_LOCAL_LOOP;
    *receiver = sw_subnetra_peer_by_id(&node->peers, rule->target);
    if (!*receiver)
        return SW_SUBNETRA_DROP_TUN_UNKNOWN_TARGET;
    if (packet->len > SW_SUBNETRA_MAX_PACKET)
        return SW_SUBNETRA_DROP_TUN_OVERSIZED;
    if ((*receiver)->member_link)
        return SW_SUBNETRA_UDP_TX_PACKETS;
    if (!(*receiver)->keys.set)
        return SW_SUBNETRA_DROP_TUN_NO_KEY;
    return sw_endpoint_has_ip(&(*receiver)->remote) ? SW_SUBNETRA_UDP_TX_PACKETS
                                                    : SW_SUBNETRA_DROP_TUN_SEND_ERR;
}

void sw_subnetra_node_send(sw_subnetra_node *node, sw_subnetra_packet *packets, size_t count)
{
    sw_subnetra_outbox outbox;
    outbox.count = 0;
    for (sw_subnetra_packet *packet = packets; packet < packets + count; packet++) {
        node->counters[SW_SUBNETRA_TUN_RX_PACKETS]++;
        node->counters[SW_SUBNETRA_TUN_RX_BYTES] += packet->len;

        sw_subnetra_peer *receiver = NULL;
        sw_subnetra_counter outcome = route(node, packet, &receiver);
        if (outcome == SW_SUBNETRA_UDP_TX_PACKETS) {
            sw_subnetra_outbox_add(node, &outbox, receiver, packet, outcome);
        } else {
            sw_subnetra_drop(node, packet, outcome);
            if (outcome == SW_SUBNETRA_DROP_TUN_OVERSIZED)
                sw_subnetra_answer_too_big(packet, SW_SUBNETRA_MAX_PACKET);
        }
    }
    sw_subnetra_outbox_seal(node, &outbox);
}
