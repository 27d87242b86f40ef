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

static const sw_subnetra_sender nobody;

typedef struct {
    sw_subnetra_sender senders[TRIAL_BATCH];
    size_t count;
} trial;

/* It takes up to two places. */
static void add_candidate(trial *t, sw_subnetra_peer *peer)
{
    if (peer && peer->keys.set)
        t->senders[t->count++] = (sw_subnetra_sender){ peer, &peer->keys };
    if (peer && peer->spare.set)
        t->senders[t->count++] = (sw_subnetra_sender){ peer, &peer->spare };
}

static sw_subnetra_sender try_keys(const sw_subnetra_node *node, sw_subnetra_packet *packet, const trial *t)
{
    sw_blake2b_job pads[TRIAL_BATCH];
    for (size_t i = 0; i < t->count; i++)
        sw_subnetra_mask_job(&pads[i], &t->senders[i].keys->rx, packet->data, packet->len);
    sw_blake2b_batch(node->cpu, pads, t->count);
    for (size_t i = 0; i < t->count; i++) {
        if (sw_subnetra_mask_fits(packet->data, &pads[i], t->senders[i].peer->id)) {
            sw_subnetra_apply_mask(packet->data, &pads[i]);
            return t->senders[i];
        }
    }
    return nobody;
}

static sw_subnetra_sender try_spare(const sw_subnetra_node *node, sw_subnetra_packet *packet,
                                    sw_subnetra_peer *peer)
{
    if (!peer || !peer->spare.set)
        return nobody;
    return try_keys(node, packet, &(trial){ { { peer, &peer->spare } }, 1 });
}

/* The peer that last used this IP address, whose NAT may have changed its port, and those last heard. */
static sw_subnetra_sender try_likely(const sw_subnetra_node *node, sw_subnetra_packet *packet)
{
    const sw_subnetra_peers *peers = &node->peers;
    trial t;
    t.count = 0;
    add_candidate(&t, sw_subnetra_peers_get(peers, &peers->by_ip, sw_endpoint_hash_ip(&packet->remote)));
    for (size_t i = 0; i < SW_SUBNETRA_RECENT; i++)
        add_candidate(&t, peers->recent[i]);
    return try_keys(node, packet, &t);
}

static sw_subnetra_sender try_all(const sw_subnetra_node *node, sw_subnetra_packet *packet)
{
    sw_subnetra_sender found = nobody;
    trial t;
    for (size_t next = 0; next < node->peers.count && !found.peer;) {
        for (t.count = 0; t.count + 2 <= TRIAL_BATCH && next < node->peers.count;)
            add_candidate(&t, node->peers.all[next++]);
        found = try_keys(node, packet, &t);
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

static sw_subnetra_sender scan_within_budget(sw_subnetra_node *node, sw_subnetra_packet *packet,
                                             sw_subnetra_counter *reason)
{
    sw_subnetra_scanner *scanner = &node->scanner;
    uint64_t ip = sw_endpoint_hash_ip(&packet->remote), endpoint = sw_endpoint_hash(&packet->remote);
    uint64_t thirds = 3u - is_suspect(scanner->addresses, ip) - is_suspect(scanner->endpoints, endpoint);
    if (scanner->debt >= BURST_SCANS / 3 * thirds * cost_of(node, node->peers.count)) {
        *reason = SW_SUBNETRA_DROP_UDP_SCAN_BUDGET;
        return nobody;
    }
    sw_subnetra_sender found = try_all(node, packet);
    scanner->debt += cost_of(node, found.peer ? found.peer->slot : node->peers.count);
    if (!found.peer) {
        suspect(scanner->addresses, ip);
        suspect(scanner->endpoints, endpoint);
    }
    return found;
}

static sw_subnetra_sender search(sw_subnetra_node *node, sw_subnetra_packet *packet, sw_subnetra_peer *guess)
{
    sw_subnetra_counter reason = SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER;
    bool small = node->peers.count <= FREE_SCAN_PEERS;
    if (node->peers.member_links == node->peers.count) {
        sw_subnetra_drop(node, packet, reason);
        return nobody;
    }
    sw_subnetra_sender found = try_spare(node, packet, guess);
    if (!found.peer)
        found = small ? try_all(node, packet) : try_likely(node, packet);
    if (!found.peer && !small)
        found = scan_within_budget(node, packet, &reason);
    if (found.peer) /* the rest of this batch is probably theirs too */
        sw_subnetra_peers_heard(&node->peers, found.peer);
    else
        sw_subnetra_drop(node, packet, reason);
    return found;
}

static void identify_masked(sw_subnetra_node *node, sw_subnetra_packet *packets, size_t count,
                            sw_subnetra_sender *senders)
{
    const sw_subnetra_peers *peers = &node->peers;
    sw_blake2b_job pads[SW_SUBNETRA_BATCH], *pad = pads;
    for (size_t i = 0; i < count; i++) {
        sw_subnetra_peer *peer =
            packets[i].len < SW_SUBNETRA_OVERHEAD
                ? NULL
                : sw_subnetra_peers_get(peers, &peers->by_endpoint, sw_endpoint_hash(&packets[i].remote));
        senders[i] = (sw_subnetra_sender){ peer, peer && peer->keys.set ? &peer->keys : NULL };
        if (senders[i].keys)
            sw_subnetra_mask_job(pad++, &senders[i].keys->rx, packets[i].data, packets[i].len);
    }
    sw_blake2b_batch(node->cpu, pads, (size_t)(pad - pads));

    pad = pads;
    for (size_t i = 0; i < count; i++) {
        const sw_blake2b_job *guess = senders[i].keys ? pad++ : NULL;
        if (guess && sw_subnetra_mask_fits(packets[i].data, guess, senders[i].peer->id))
            sw_subnetra_apply_mask(packets[i].data, guess);
        else if (packets[i].len >= SW_SUBNETRA_OVERHEAD)
            senders[i] = search(node, &packets[i], senders[i].peer);
        else
            sw_subnetra_drop(node, &packets[i], SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID);
    }
}

/* A clear header does not say which of a link's two keys it is under, but each key has its own epoch. Only
 * for an epoch that neither has seen do we have to try, on a copy, since a failed opening spoils its input.
 */
static bool is_under_spare(sw_subnetra_node *node, const sw_subnetra_peer *peer,
                           const sw_subnetra_packet *packet)
{
    sw_subnetra_header h = sw_subnetra_read_header(packet->data);
    uint8_t copy[SW_SUBNETRA_MAX_PACKET + SW_SUBNETRA_OVERHEAD];
    bool fits_spare = h.epoch == peer->spare.rx.session.epoch,
         fits_keys = h.epoch == peer->keys.rx.session.epoch;
    if (fits_spare != fits_keys || packet->len < SW_SUBNETRA_OVERHEAD || packet->len > sizeof copy)
        return fits_spare;
    sw_subnetra_session session;
    sw_aead_job job;
    sw_subnetra_session_init(&session, &peer->spare.rx, h.epoch);
    sw_subnetra_aead_job(&job, &session, h.seq, memcpy(copy, packet->data, packet->len), packet->len);
    sw_aead_open(&node->aead, &job, 1);
    sw_wipe(&session, sizeof session);
    return job.authentic;
}

static sw_subnetra_sender identify_clear(sw_subnetra_node *node, sw_subnetra_packet *packet)
{
    if (packet->len < SW_SUBNETRA_HEADER_SIZE) {
        sw_subnetra_drop(node, packet, SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID);
        return nobody;
    }
    sw_subnetra_peer *peer =
        sw_subnetra_peer_by_id(&node->peers, sw_subnetra_read_header(packet->data).key_id);
    if (peer && peer->spare.set && is_under_spare(node, peer, packet))
        return (sw_subnetra_sender){ peer, &peer->spare };
    if (peer && peer->keys.set)
        return (sw_subnetra_sender){ peer, &peer->keys };
    sw_subnetra_drop(node, packet, SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER);
    return nobody;
}

void sw_subnetra_identify(sw_subnetra_node *node, uint64_t now, sw_subnetra_packet *packets, size_t count,
                          sw_subnetra_sender *senders)
{
    if (node->obfuscate) {
        refill(&node->scanner, now);
        identify_masked(node, packets, count, senders);
        return;
    }
    for (size_t i = 0; i < count; i++)
        senders[i] = identify_clear(node, &packets[i]);
}
