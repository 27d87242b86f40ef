/* A node's peers, and the ways to find one. */
#pragma once

#include "core/map.h"
#include "core/replay.h"
#include "subnetra/link.h"
#include "subnetra/policy.h"

enum { SW_SUBNETRA_WINDOW = 64, SW_SUBNETRA_RECENT = 7 };

/* All that comes from one PSK. */
typedef struct {
    bool set;
    sw_subnetra_link tx, rx;
    sw_replay_slot window[SW_REPLAY_SLOTS(SW_SUBNETRA_WINDOW)];
} sw_subnetra_keys;

typedef struct {
    uint16_t id;
    uint32_t slot; /* its index in the table, plus one */
    sw_subnetra_cidr allowed_src;
    sw_subnetra_cidr *routes;
    size_t route_count;
    sw_endpoint configured;
    sw_endpoint remote, local; /* the path now in use; no remote address until a host name resolves */
    sw_subnetra_keys keys;
    uint64_t tx_seq; /* the last one used, under any key; it would take centuries to wrap */
    bool rotating;
    bool member_link; /* its packets are left unsealed, for lib/mesh */
    bool seen;
    uint64_t last_seen;
    uint64_t rx_packets, rx_bytes, tx_packets, tx_bytes;
    uint64_t spare_epoch; /* the last one given out; the other end may still hold a key that we have wiped */
    sw_subnetra_keys spare; /* for receiving only */
} sw_subnetra_peer;

typedef struct {
    sw_subnetra_peer *peer; /* NULL: nobody */
    sw_subnetra_keys *keys;
} sw_subnetra_sender;

void sw_subnetra_keys_init(sw_subnetra_keys *keys, const uint8_t *psk, uint16_t local_id, uint16_t peer_id,
                           uint64_t epoch);

typedef struct {
    sw_subnetra_peer **all;
    size_t count, capacity;
    size_t member_links; /* how many of them have one */
    /* The values are slots. Peers may share an address, so the last two are only hints. */
    sw_map by_id, by_endpoint, by_ip;
    sw_subnetra_peer *recent[SW_SUBNETRA_RECENT]; /* the last ones heard, latest first */
} sw_subnetra_peers;

/* Builds the table for `config`. Links that `old` has with the same keys are copied; others start at `epoch`.
 * Release it either way. */
sw_status sw_subnetra_peers_init(sw_subnetra_peers *peers, const sw_subnetra_peers *old,
                                 const sw_subnetra_config *config, uint64_t epoch);
void sw_subnetra_peers_release(sw_subnetra_peers *peers);

/* Adds a rotating peer, which has no keys yet, or changes the networks of one that is there.
 * Errors: SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
sw_status sw_subnetra_peers_put(sw_subnetra_peers *peers, const sw_subnetra_peer_config *wanted,
                                uint16_t port);
void sw_subnetra_peers_remove(sw_subnetra_peers *peers, uint16_t id);

static inline sw_subnetra_peer *sw_subnetra_peers_get(const sw_subnetra_peers *peers, const sw_map *map,
                                                      uint64_t key)
{
    uint32_t value = peers->count ? sw_map_get(map, key) : 0;
    return value ? peers->all[value - 1] : NULL;
}

static inline sw_subnetra_peer *sw_subnetra_peer_by_id(const sw_subnetra_peers *peers, uint32_t id)
{
    return sw_subnetra_peers_get(peers, &peers->by_id, id);
}

static inline bool sw_subnetra_may_send_from(const sw_subnetra_peer *peer, uint32_t source)
{
    bool allowed = sw_subnetra_cidr_contains(peer->allowed_src, source);
    for (size_t i = 0; !allowed && i < peer->route_count; i++)
        allowed = sw_subnetra_cidr_contains(peer->routes[i], source);
    return allowed;
}

void sw_subnetra_peers_move(sw_subnetra_peers *peers, sw_subnetra_peer *peer, const sw_endpoint *remote);

/* Returns whether that changed the peer's configured endpoint. */
bool sw_subnetra_peers_set_endpoint(sw_subnetra_peers *peers, sw_subnetra_peer *peer,
                                    const sw_endpoint *configured);
void sw_subnetra_peers_heard(sw_subnetra_peers *peers, sw_subnetra_peer *peer);
