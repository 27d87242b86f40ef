#include "services/subnetra/counters.h"

#include "services/subnetra/messages.h"

static const char *const meanings[SUBNETRA_COUNTERS] = {
    [SW_SUBNETRA_TUN_RX_PACKETS] = "packets read from the device",
    [SW_SUBNETRA_TUN_RX_BYTES] = "bytes read from the device",
    [SW_SUBNETRA_UDP_TX_PACKETS] = "datagrams sent, without relays and keepalives",
    [SW_SUBNETRA_UDP_TX_BYTES] = "bytes sent, without relays and keepalives",
    [SW_SUBNETRA_UDP_RX_PACKETS] = "datagrams received, junk included",
    [SW_SUBNETRA_UDP_RX_BYTES] = "bytes received, junk included",
    [SW_SUBNETRA_TUN_TX_PACKETS] = "packets written to the device",
    [SW_SUBNETRA_TUN_TX_BYTES] = "bytes written to the device",
    [SW_SUBNETRA_RELAY_PACKETS] = "datagrams relayed to another peer",
    [SW_SUBNETRA_RELAY_BYTES] = "bytes relayed to another peer",
    [SW_SUBNETRA_UDP_ENDPOINT_LEARNED] = "times that a peer was heard from a new address or port",
    [SW_SUBNETRA_KEEPALIVE_RX] = "keepalives received",
    [SW_SUBNETRA_KEEPALIVE_TX] = "keepalives sent",
    [SW_SUBNETRA_DROP_TUN_NOT_IPV4] =
        "this host sent IPv6 into the device, which carries IPv4 only; harmless",
    [SW_SUBNETRA_DROP_TUN_NO_ROUTE] = "no rule covers the destination: see 'policy show' and remote_routes",
    [SW_SUBNETRA_DROP_TUN_DROP_RULE] = "a drop rule covers the destination: see 'policy show'",
    [SW_SUBNETRA_DROP_TUN_LOCAL_LOOP] = "the host routes a local network into the device: check local_routes",
    [SW_SUBNETRA_DROP_TUN_UNKNOWN_TARGET] = "a rule forwards to an id that is no peer: see 'policy show'",
    [SW_SUBNETRA_DROP_TUN_OVERSIZED] =
        "packets too long for the path: harmless on a member link; else lower the MTU of the device",
    [SW_SUBNETRA_DROP_TUN_EGRESS_ERR] = "unused in Subnetra v1",
    [SW_SUBNETRA_DROP_TUN_SEND_ERR] = "no route or address for the peer, or a firewall on this host",
    [SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER] = "the psk, an id or obfuscate differs between the two ends; or junk",
    [SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID] =
        "damaged, replayed or stale datagrams; or, with obfuscate off, a wrong psk",
    [SW_SUBNETRA_DROP_UDP_NOT_IPV4] = "a peer sent something that is not an IPv4 packet",
    [SW_SUBNETRA_DROP_UDP_SPOOF] =
        "a peer sent from an address outside its allowed_src: widen that, or use NAT",
    [SW_SUBNETRA_DROP_UDP_NO_ROUTE] = "no rule covers the destination: see 'policy show' and local_routes",
    [SW_SUBNETRA_DROP_UDP_DROP_RULE] = "a drop rule covers the destination: see 'policy show'",
    [SW_SUBNETRA_DROP_UDP_UNKNOWN_TARGET] = "a rule forwards to an id that is no peer: see 'policy show'",
    [SW_SUBNETRA_DROP_UDP_NO_REFLECT] =
        "the destination leads back to the sender: on a spoke, add it to local_routes",
    [SW_SUBNETRA_DROP_UDP_OVERSIZED] = "a peer sent more than 1452 bytes to be relayed",
    [SW_SUBNETRA_DROP_UDP_SEND_ERR] = "the device is down, or there is no route to the peer to relay to",
    [SW_SUBNETRA_DROP_UDP_SCAN_BUDGET] = "too many datagrams from unknown sources to try every key: a flood",
    [SW_SUBNETRA_DROP_UDP_REPLAY] =
        "datagrams that arrived twice: the network duplicates, or someone replays",
    [SW_SUBNETRA_DROP_UDP_LATE] = "datagrams that arrived 64 or more places late: the network reorders",
    [SW_SUBNETRA_DROP_UDP_STALE_EPOCH] =
        "a peer restarted with an earlier clock: set it right and restart that peer, or restart this node",
    [SW_SUBNETRA_DROP_TUN_LOOP] = "a route sends a peer's endpoint into the device: the log names it",
    [SW_SUBNETRA_DROP_TUN_NO_KEY] =
        "a link that joined has no key yet, or none young enough: see the peer's key",
    [SW_SUBNETRA_DROP_UDP_NO_KEY] = "the link to relay on has no key yet, or none young enough",
    [SUBNETRA_DROP_CONTROL_BUSY] =
        "the mesh process was too busy for a control message, or a member sent too many",
    [SUBNETRA_DROP_CONTROL_INVALID] =
        "control messages or handshakes that were replayed, damaged, or from no member",
    [SUBNETRA_DROP_UDP_KERNEL] = "the socket's buffer overflowed: this node was short of CPU, or paused",
    [SUBNETRA_DROP_TUN_KERNEL] = "the device's queue overflowed: this node was short of CPU, or paused",
};

const char *subnetra_counter_name(size_t counter)
{
    static const char *const ours[] = { "drop_control_busy", "drop_control_invalid", "drop_udp_kernel",
                                        "drop_tun_kernel" };
    if (counter >= SUBNETRA_DROP_CONTROL_BUSY)
        return ours[counter - SUBNETRA_DROP_CONTROL_BUSY];
    return sw_subnetra_counter_name((sw_subnetra_counter)counter);
}

const char *subnetra_counter_meaning(const char *name)
{
    for (size_t counter = 0; counter < SUBNETRA_COUNTERS; counter++)
        if (strcmp(name, subnetra_counter_name(counter)) == 0)
            return meanings[counter];
    return NULL;
}
