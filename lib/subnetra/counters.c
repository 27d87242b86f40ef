/* What a node counts. */
#include "subnetra/node.h"

static const char *const names[SW_SUBNETRA_COUNTERS] = {
    [SW_SUBNETRA_TUN_RX_PACKETS] = "tun_rx_packets",
    [SW_SUBNETRA_TUN_RX_BYTES] = "tun_rx_bytes",
    [SW_SUBNETRA_UDP_TX_PACKETS] = "udp_tx_packets",
    [SW_SUBNETRA_UDP_TX_BYTES] = "udp_tx_bytes",
    [SW_SUBNETRA_UDP_RX_PACKETS] = "udp_rx_packets",
    [SW_SUBNETRA_UDP_RX_BYTES] = "udp_rx_bytes",
    [SW_SUBNETRA_TUN_TX_PACKETS] = "tun_tx_packets",
    [SW_SUBNETRA_TUN_TX_BYTES] = "tun_tx_bytes",
    [SW_SUBNETRA_RELAY_PACKETS] = "relay_packets",
    [SW_SUBNETRA_RELAY_BYTES] = "relay_bytes",
    [SW_SUBNETRA_UDP_ENDPOINT_LEARNED] = "udp_endpoint_learned",
    [SW_SUBNETRA_KEEPALIVE_RX] = "keepalive_rx",
    [SW_SUBNETRA_KEEPALIVE_TX] = "keepalive_tx",
    [SW_SUBNETRA_DROP_TUN_NOT_IPV4] = "drop_tun_not_ipv4",
    [SW_SUBNETRA_DROP_TUN_NO_ROUTE] = "drop_tun_no_route",
    [SW_SUBNETRA_DROP_TUN_DROP_RULE] = "drop_tun_drop_rule",
    [SW_SUBNETRA_DROP_TUN_LOCAL_LOOP] = "drop_tun_local_loop",
    [SW_SUBNETRA_DROP_TUN_UNKNOWN_TARGET] = "drop_tun_unknown_target",
    [SW_SUBNETRA_DROP_TUN_OVERSIZED] = "drop_tun_oversized",
    [SW_SUBNETRA_DROP_TUN_EGRESS_ERR] = "drop_tun_egress_err",
    [SW_SUBNETRA_DROP_TUN_SEND_ERR] = "drop_tun_send_err",
    [SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER] = "drop_udp_unknown_peer",
    [SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID] = "drop_udp_auth_or_invalid",
    [SW_SUBNETRA_DROP_UDP_NOT_IPV4] = "drop_udp_not_ipv4",
    [SW_SUBNETRA_DROP_UDP_SPOOF] = "drop_udp_spoof",
    [SW_SUBNETRA_DROP_UDP_NO_ROUTE] = "drop_udp_no_route",
    [SW_SUBNETRA_DROP_UDP_DROP_RULE] = "drop_udp_drop_rule",
    [SW_SUBNETRA_DROP_UDP_UNKNOWN_TARGET] = "drop_udp_unknown_target",
    [SW_SUBNETRA_DROP_UDP_NO_REFLECT] = "drop_udp_no_reflect",
    [SW_SUBNETRA_DROP_UDP_OVERSIZED] = "drop_udp_oversized",
    [SW_SUBNETRA_DROP_UDP_SEND_ERR] = "drop_udp_send_err",
    [SW_SUBNETRA_DROP_UDP_SCAN_BUDGET] = "drop_udp_scan_budget",
    [SW_SUBNETRA_DROP_UDP_REPLAY] = "drop_udp_replay",
    [SW_SUBNETRA_DROP_UDP_LATE] = "drop_udp_late",
    [SW_SUBNETRA_DROP_UDP_STALE_EPOCH] = "drop_udp_stale_epoch",
    [SW_SUBNETRA_DROP_TUN_LOOP] = "drop_tun_loop",
    [SW_SUBNETRA_DROP_TUN_NO_KEY] = "drop_tun_no_key",
    [SW_SUBNETRA_DROP_UDP_NO_KEY] = "drop_udp_no_key",
};

const char *sw_subnetra_counter_name(sw_subnetra_counter counter)
{
    return (size_t)counter < SW_SUBNETRA_COUNTERS ? names[counter] : NULL;
}

uint64_t sw_subnetra_node_counter(const sw_subnetra_node *node, sw_subnetra_counter counter)
{
    return (size_t)counter < SW_SUBNETRA_COUNTERS ? node->counters[counter] : 0;
}

static void take_back(sw_subnetra_node *node, const sw_subnetra_packet *packet, sw_subnetra_counter bytes,
                      sw_subnetra_counter reason)
{
    node->counters[packet->counter]--;
    node->counters[bytes] -= packet->len;
    node->counters[reason]++;
}

void sw_subnetra_node_failed(sw_subnetra_node *node, const sw_subnetra_packet *packet)
{
    if (packet->counter == SW_SUBNETRA_UDP_TX_PACKETS)
        take_back(node, packet, SW_SUBNETRA_UDP_TX_BYTES, SW_SUBNETRA_DROP_TUN_SEND_ERR);
    else if (packet->counter == SW_SUBNETRA_RELAY_PACKETS)
        take_back(node, packet, SW_SUBNETRA_RELAY_BYTES, SW_SUBNETRA_DROP_UDP_SEND_ERR);
    else if (packet->counter == SW_SUBNETRA_TUN_TX_PACKETS)
        take_back(node, packet, SW_SUBNETRA_TUN_TX_BYTES, SW_SUBNETRA_DROP_UDP_SEND_ERR);
    else if (packet->counter == SW_SUBNETRA_KEEPALIVE_TX)
        node->counters[SW_SUBNETRA_KEEPALIVE_TX]--; /* stock has no counter for this */

    sw_subnetra_peer *peer = sw_subnetra_peer_by_id(&node->peers, packet->peer);
    if (packet->verdict == SW_SUBNETRA_TRANSMIT && peer && !peer->member_link) {
        peer->tx_packets--;
        peer->tx_bytes -= packet->len;
    }
}
