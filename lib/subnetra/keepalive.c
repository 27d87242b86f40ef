/* Keepalives hold a NAT's mapping open. One timer serves all peers, and runs whether or not data flows. */
#include "core/endpoint.h"
#include "crypto/random.h"
#include "subnetra/node.h"

void sw_subnetra_node_announce(sw_subnetra_node *node)
{
    node->keepalive_due = node->keepalive_interval ? 0 : UINT64_MAX;
    node->keepalive_next = 0;
}

uint64_t sw_subnetra_node_deadline(const sw_subnetra_node *node)
{
    return node->keepalive_due;
}

/* A fixed period would give away the protocol that the mask hides. */
static uint64_t next_interval(const sw_subnetra_node *node)
{
    uint64_t interval = node->keepalive_interval;
    return node->obfuscate ? interval - sw_random_below(interval / 2 + 1) : interval;
}

size_t sw_subnetra_node_poll(sw_subnetra_node *node, uint64_t now_ns, sw_subnetra_packet *packets,
                             size_t count)
{
    if (!node->keepalive_interval || now_ns < node->keepalive_due)
        return 0;
    sw_subnetra_outbox outbox;
    size_t made = outbox.count = 0;
    while (made < count && node->keepalive_next < node->peers.count) {
        sw_subnetra_peer *peer = node->peers.all[node->keepalive_next++];
        if (peer->member_link || !peer->keys.set || !sw_endpoint_has_ip(&peer->remote))
            continue;
        packets[made].data += SW_SUBNETRA_HEADER_SIZE;
        packets[made].len = 0;
        sw_subnetra_outbox_add(node, &outbox, peer, &packets[made++], SW_SUBNETRA_KEEPALIVE_TX);
    }
    sw_subnetra_outbox_seal(node, &outbox);
    if (node->keepalive_next >= node->peers.count) {
        node->keepalive_next = 0;
        node->keepalive_due = now_ns + next_interval(node);
    }
    return made;
}
