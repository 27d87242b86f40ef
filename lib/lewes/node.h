/* A node, and the sessions that it holds. */
#pragma once

#include <sys/queue.h>

#include "core/map.h"
#include "crypto/seen.h"
#include "lewes/channel.h"
#include "lewes/kem.h"
#include "lewes/monitor.h"

typedef struct sw_lp_handshake sw_lp_handshake;

/* A session, from its first packet until it has ended and no link points to it. */
typedef struct sw_lp_peer {
    sw_lewes_session info;
    sw_lewes_node *node;
    sw_lp_role role; /* ours */
    bool forwarded, ended;
    uint8_t static_key[SW_CURVE_KEY_SIZE]; /* theirs */
    sw_lp_handshake *handshake;            /* NULL once it is open */
    uint64_t heard_ns, rekeyed_ns;

    struct {
        uint8_t secret[SW_LEWES_KEY_SIZE]; /* from PSQ */
        sw_lp_channel current, demoted;
        struct {
            enum { SW_LP_IDLE, SW_LP_SENT_KK1, SW_LP_SENT_KK2 } state;
            sw_noise noise;
        } rekey;
    } keys;

    /* A gateway's bookkeeping. */
    uint64_t origin; /* the address that its handshake counts against */
    uint64_t monitor_session;
    uint32_t slot; /* in node->peers, plus one; 0 if it is not there */
    size_t links;
    TAILQ_ENTRY(sw_lp_peer) by_age; /* in node->pending, or in one of node->idle */
} sw_lp_peer;

struct sw_lewes_node {
    sw_lewes_options options; /* with the defaults filled in, and no seed */
    sw_signing_key identity;
    sw_x25519_pair static_key;
    sw_lp_monitor_calls monitor; /* if set, the two keys above have no secrets */
    sw_kem_pair *static_kems;    /* NULL, or one for each of sw_kems */
    sw_mlkem_key *wire2_key;     /* the ML-KEM one of those, if wire 2 is served */
    sw_seen answered;            /* the outer keys of recent handshakes, if the KEM keys are static */
    sw_aead aead;
    bool plain_counters; /* for tests alone: count as Nym's software does, which repeats nonces */

    sw_lp_peer **peers;
    size_t peer_count, peer_capacity;
    sw_map by_index, by_origin;       /* to a slot, and to a number of handshakes */
    uint64_t scatter;                 /* random and odd, since strangers choose the keys of both */
    TAILQ_HEAD(, sw_lp_peer) idle[2]; /* sessions with no link, idlest first: the others, and the admitted */
    TAILQ_HEAD(, sw_lp_peer) pending; /* handshakes, oldest first */
    uint64_t counters[SW_LEWES_OLD_KEYS_REMOVED + 1];
};

/* A hello's time is in whole seconds. "No bound" is 136 years. */
static inline uint64_t sw_lp_tolerance_secs(const sw_lewes_node *node)
{
    uint64_t ms = node->options.clock_tolerance_ms;
    return ms == UINT32_MAX ? UINT32_MAX : (ms + 999) / 1000;
}

static inline const sw_kem_pair *sw_lp_wire2_kem_pair(const sw_lewes_node *node)
{
    return &node->static_kems[sw_kem_by_id(SW_LEWES_MLKEM768) - sw_kems];
}

static inline bool sw_lp_has_static_kems(const sw_lewes_node *node)
{
    return node->static_kems && !node->options.fresh_wire1_keys;
}

static inline bool sw_lp_is_open(const sw_lp_peer *peer)
{
    return peer && !peer->handshake && !peer->ended;
}

static inline uint16_t sw_lp_peer_prefix(const sw_lp_peer *peer)
{
    return peer->node->plain_counters ? 0 : sw_lp_prefix(peer->role, peer->info.rekeys);
}

/* It starts with one link, and with a blank handshake. NULL if out of memory. */
sw_lp_peer *sw_lp_peer_new(sw_lewes_node *node, sw_lp_role role, uint64_t now_ns);
void sw_lp_peer_hold(sw_lp_peer *peer);
void sw_lp_peer_release(sw_lp_peer *peer);

/* For a peer that had none. False if it is in a gateway's table, which cannot take this index. */
bool sw_lp_peer_set_index(sw_lp_peer *peer, uint32_t index);

/* Its handshake is done. */
void sw_lp_peer_open(sw_lp_peer *peer);

/* Wipes its keys and forgets it. If no link holds it, it is freed. */
void sw_lp_peer_end(sw_lp_peer *peer);

void sw_lp_peer_touch(sw_lp_peer *peer, uint64_t now_ns);

/* Wipes what has outlived its time. False if that was all of it, which is then ended. */
bool sw_lp_peer_age(sw_lp_peer *peer, uint64_t now_ns);

/* Replaces the current channel, which stays for receiving. */
void sw_lp_peer_promote(sw_lp_peer *peer, const sw_lp_channel *channel, uint64_t now_ns);

/* ---- A gateway's table ---- */

sw_lp_peer *sw_lp_find(const sw_lewes_node *node, uint32_t index);

/* Random, not 0, and not in the table. */
uint32_t sw_lp_free_index(const sw_lewes_node *node);

/* Whether one more handshake may come from `origin`, if need be in place of another. */
bool sw_lp_may_greet(const sw_lewes_node *node, uint64_t origin);

/* After that check, enters a new peer under its index and its origin. Errors: SW_ERR_BUSY, SW_ERR_NO_MEMORY.
 */
sw_status sw_lp_enter(sw_lp_peer *peer);
