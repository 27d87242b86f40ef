/* Who sent this datagram? A masked header names its sender only to whoever tries the right key.
 *
 * Nearly always the right key is that of the peer at the source address. Failing that we try the peers that
 * are likely to have moved, and then all of them. Anyone can provoke that last scan with junk, so on a large
 * hub it has a budget, of which a source that has already wasted a scan may use only a part. */
#include "core/endpoint.h"
#include "subnetra/node.h"

enum {
    FREE_SCAN_PEERS = 32, /* a mesh of stock's size needs no budget */
    /* The time that earns one pass of the hash kernel, which takes about a tenth of it. */
    PASS_COST_NS = 2000,
    BURST_SCANS = 48,
    TRIAL_BATCH = 32,
};

static sw_subnetra_peer *try_keys(const sw_subnetra_node *node, sw_subnetra_packet *packet,
                                  sw_subnetra_peer *const *candidates, size_t count)
{
    sw_blake2b_job pads[TRIAL_BATCH];
    for (size_t i = 0; i < count; i++)
        sw_subnetra_mask_job(&pads[i], &candidates[i]->rx, packet->data, packet->len);
    sw_blake2b_batch(node->cpu, pads, count);
    for (size_t i = 0; i < count; i++) {
        if (sw_subnetra_mask_fits(packet->data, &pads[i], candidates[i]->id)) {
            sw_subnetra_apply_mask(packet->data, &pads[i]);
            return candidates[i];
        }
    }
    return NULL;
}

/* The peer that last used this IP address, whose NAT may have changed its port, and those last heard. */
static sw_subnetra_peer *try_likely(const sw_subnetra_node *node, sw_subnetra_packet *packet)
{
    const sw_subnetra_peers *peers = &node->peers;
    sw_subnetra_peer *candidates[1 + SW_SUBNETRA_RECENT];
    candidates[0] = sw_subnetra_peers_get(peers, &peers->by_ip, sw_endpoint_hash_ip(&packet->remote));
    size_t count = candidates[0] != NULL;
    for (size_t i = 0; i < SW_SUBNETRA_RECENT; i++)
        if (peers->recent[i])
            candidates[count++] = peers->recent[i];
    return try_keys(node, packet, candidates, count);
}

static sw_subnetra_peer *try_all(const sw_subnetra_node *node, sw_subnetra_packet *packet)
{
    sw_subnetra_peer *candidates[TRIAL_BATCH], *found = NULL;
    for (size_t next = 0; next < node->peers.count && !found;) {
        size_t count = 0;
        while (count < TRIAL_BATCH && next < node->peers.count)
            candidates[count++] = &node->peers.all[next++];
        found = try_keys(node, packet, candidates, count);
    }
    return found;
}

static uint64_t cost_of(const sw_subnetra_node *node, size_t trials)
{
    return (uint64_t)trials * PASS_COST_NS / sw_blake2b_lanes(node->cpu);
}

static void refill(sw_subnetra_scanner *scanner, uint64_t now)
{
    scanner->debt -= SW_MIN(scanner->debt, now - scanner->refilled_at);
    scanner->refilled_at = now;
}

static bool is_suspect(sw_subnetra_suspects suspects, uint64_t hash)
{
    const uint64_t *set = suspects[sw_map_spread(hash, SW_SUBNETRA_SUSPECT_BITS)];
    bool found = false;
    for (size_t i = 0; i < SW_SUBNETRA_SUSPECT_WAYS; i++)
        found |= set[i] == hash;
    return found;
}

static void suspect(sw_subnetra_suspects suspects, uint64_t hash)
{
    uint64_t *set = suspects[sw_map_spread(hash, SW_SUBNETRA_SUSPECT_BITS)];
    if (is_suspect(suspects, hash))
        return;
    memmove(set + 1, set, (SW_SUBNETRA_SUSPECT_WAYS - 1) * sizeof *set);
    set[0] = hash;
}

static sw_subnetra_peer *scan_within_budget(sw_subnetra_node *node, sw_subnetra_packet *packet,
                                            sw_subnetra_counter *reason)
{
    sw_subnetra_scanner *scanner = &node->scanner;
    uint64_t ip = sw_endpoint_hash_ip(&packet->remote), endpoint = sw_endpoint_hash(&packet->remote);
    uint64_t thirds = 3u - is_suspect(scanner->addresses, ip) - is_suspect(scanner->endpoints, endpoint);
    if (scanner->debt >= BURST_SCANS / 3 * thirds * cost_of(node, node->peers.count)) {
        *reason = SW_SUBNETRA_DROP_UDP_SCAN_BUDGET;
        return NULL;
    }
    sw_subnetra_peer *found = try_all(node, packet);
    scanner->debt += cost_of(node, found ? (size_t)(found - node->peers.all) + 1 : node->peers.count);
    if (!found) {
        suspect(scanner->addresses, ip);
        suspect(scanner->endpoints, endpoint);
    }
    return found;
}

static sw_subnetra_peer *search(sw_subnetra_node *node, sw_subnetra_packet *packet)
{
    sw_subnetra_counter reason = SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER;
    bool small = node->peers.count <= FREE_SCAN_PEERS;
    sw_subnetra_peer *found = small ? try_all(node, packet) : try_likely(node, packet);
    if (!found && !small)
        found = scan_within_budget(node, packet, &reason);
    if (found)
        sw_subnetra_peers_heard(&node->peers, found); /* the rest of this batch is probably theirs too */
    else
        sw_subnetra_drop(node, packet, reason);
    return found;
}

static void identify_masked(sw_subnetra_node *node, sw_subnetra_packet *packets, size_t count,
                            sw_subnetra_peer **senders)
{
    const sw_subnetra_peers *peers = &node->peers;
    sw_blake2b_job pads[SW_SUBNETRA_BATCH], *pad = pads;
    for (size_t i = 0; i < count; i++) {
        senders[i] =
            packets[i].len < SW_SUBNETRA_OVERHEAD
                ? NULL
                : sw_subnetra_peers_get(peers, &peers->by_endpoint, sw_endpoint_hash(&packets[i].remote));
        if (senders[i])
            sw_subnetra_mask_job(pad++, &senders[i]->rx, packets[i].data, packets[i].len);
    }
    sw_blake2b_batch(node->cpu, pads, (size_t)(pad - pads));

    pad = pads;
    for (size_t i = 0; i < count; i++) {
        const sw_blake2b_job *guess = senders[i] ? pad++ : NULL;
        if (guess && sw_subnetra_mask_fits(packets[i].data, guess, senders[i]->id))
            sw_subnetra_apply_mask(packets[i].data, guess);
        else if (packets[i].len >= SW_SUBNETRA_OVERHEAD)
            senders[i] = search(node, &packets[i]);
        else
            sw_subnetra_drop(node, &packets[i], SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID);
    }
}

static sw_subnetra_peer *identify_clear(sw_subnetra_node *node, sw_subnetra_packet *packet)
{
    if (packet->len < SW_SUBNETRA_HEADER_SIZE) {
        sw_subnetra_drop(node, packet, SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID);
        return NULL;
    }
    sw_subnetra_peer *peer =
        sw_subnetra_peer_by_id(&node->peers, sw_subnetra_read_header(packet->data).key_id);
    if (!peer)
        sw_subnetra_drop(node, packet, SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER);
    return peer;
}

void sw_subnetra_identify(sw_subnetra_node *node, uint64_t now, sw_subnetra_packet *packets, size_t count,
                          sw_subnetra_peer **senders)
{
    if (node->obfuscate) {
        refill(&node->scanner, now);
        identify_masked(node, packets, count, senders);
        return;
    }
    for (size_t i = 0; i < count; i++)
        senders[i] = identify_clear(node, &packets[i]);
}
