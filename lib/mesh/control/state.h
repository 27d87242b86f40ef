/* The inside of the control. Nothing here has a timer of its own: each part looks at a link's state, does
 * what is due, and says by sw_mesh_due when to look again. */
#pragma once

#include <sealwire/lewes.h>
#include <sys/queue.h>

#include "core/map.h"
#include "mesh/control.h"

#define SW_MS(n) ((uint64_t)(n)*SW_MILLISECOND)

enum {
    SW_MESH_MAX_PATHS = 16,
    SW_MESH_MAX_MESSAGE = 4096, /* of a handshake */
    SW_MESH_NAMED_PORTS = 4,
    SW_MESH_ACTIVE_MS = 5000, /* how long after its last packet a link counts as in use */
};

typedef enum {
    SW_MESH_PING = 1,
    SW_MESH_PONG,
    SW_MESH_STREAM,
    SW_MESH_GOODBYE,
    SW_MESH_PUNCH
} sw_mesh_control_type;

typedef enum {
    SW_MESH_HELLO = 1,
    SW_MESH_ADDRESSES,
    SW_MESH_QUERY,
    SW_MESH_BUCKET,
    SW_MESH_SYNCED,
    SW_MESH_INTRODUCE,
} sw_mesh_stream_type;

enum { SW_MESH_QUERY_KEY = 1 };

/* What the control keeps of one handshake: enough to send its own messages. The datapath has the rest. */
typedef struct {
    uint32_t local_id, remote_id, incarnation;
    bool initiator;
    uint64_t serial, made_at;
    uint8_t send_key[SW_AEAD_KEY_SIZE];
    sw_mesh_hop_keys hop;
    uint64_t counter;
} sw_mesh_session;

/* A handshake message, whole or still arriving. */
typedef struct {
    uint64_t serial, started_at;
    uint16_t len;
    uint8_t piece_count, pieces; /* the second has a bit for each that is here */
    uint8_t bytes[SW_MESH_MAX_MESSAGE];
} sw_mesh_message;

typedef struct {
    sw_mesh_noise *noise;
    uint32_t local_id;
    uint64_t sent_at;
    unsigned tries;
    sw_mesh_message ours, response;
} sw_mesh_initiation;

typedef struct {
    uint64_t sent_at;
    unsigned tries;
    size_t bytes_received; /* in all copies of the initiation */
    sw_mesh_message ours;
} sw_mesh_response;

typedef struct {
    sw_mesh_address address;
    bool permanent;     /* one of the hub's own addresses */
    uint8_t tries_left; /* of pings to a candidate */
    uint16_t mtu;       /* as a datagram's length, or 0 */
    uint64_t pinged_at, answered_at, rtt;
} sw_mesh_path;

/* The search for the longest datagram that the current path carries. */
typedef struct {
    uint16_t low, high; /* it lies between these */
    uint16_t best;      /* the longest that was answered in this round */
    bool known, first_round;
    uint8_t misses;
    uint64_t round_ends_at, next_round_at; /* the first is 0 between rounds */
} sw_mesh_mtu;

typedef struct {
    uint32_t attempt; /* 0: none is under way */
    uint8_t done, their_done, flags, their_flags;
    bool heard; /* their flags */
    sw_endpoint observed;
    uint8_t port_count, their_port_count;
    uint16_t ports[SW_MESH_NAMED_PORTS], their_ports[SW_MESH_NAMED_PORTS];
    uint16_t first_socket, socket_count;
    unsigned progress; /* within the step */
    uint64_t started_at, next_at, told_at, heard_at;
} sw_mesh_punch;

typedef struct sw_mesh_peer sw_mesh_peer;

typedef struct sw_mesh_control_link {
    sw_mesh_peer *peer;
    LIST_ENTRY(sw_mesh_control_link) all;
    uint32_t incarnation, their_incarnation;
    uint64_t deadline, made_at, traffic_at, heard_at;
    uint64_t packets_sent; /* under the current keys */
    uint64_t rotations;
    uint32_t ping_request;
    sw_mesh_link_state told; /* to the datapath */
    uint8_t reported_path;

    /* We send under `current`. `next` waits for the peer to use it, and `previous` for late datagrams. */
    sw_mesh_session *current, *next, *previous;
    uint64_t previous_until, confirm_at;
    uint64_t yield_until; /* to the first initiation that we have answered since keys were last confirmed */
    sw_mesh_address confirm_address;
    sw_mesh_initiation *initiation;
    sw_mesh_message *incoming;
    sw_mesh_response *response;

    sw_mesh_path paths[SW_MESH_MAX_PATHS];
    size_t path_count;
    sw_mesh_path *path; /* the one that carries packets, or NULL */
    bool stale;         /* it has been idle for so long that a router may have forgotten it */
    bool lost;          /* it has stopped answering, and there is no other */
    uint64_t unanswered_since;
    uint64_t silent_since;  /* the same for every path, and so for the keys */
    sw_mesh_address chosen; /* by the member, on a hub */
    sw_mesh_mtu mtu;

    sw_mesh_punch punch;
    uint64_t query_at, key_query_at;
    unsigned failed_attempts;
    sw_mesh_why why;

    /* Between a member and the hub. */
    sw_lewes_kcp *stream;
    bool greeted, synced;
    uint8_t unsent[SW_MESH_BUCKETS / 8];
    uint8_t local_count;
    sw_endpoint local[SW_MESH_MAX_LOCAL];
    uint64_t query_rate;
} sw_mesh_control_link;

/* Another member, for as long as we know its key or are asking for it. */
struct sw_mesh_peer {
    sw_mesh_entry entry;
    LIST_ENTRY(sw_mesh_peer) all;
    sw_mesh_public_key *key; /* NULL until the hub has sent it */
    bool has_piece_keys;
    uint8_t piece_send[SW_AEAD_KEY_SIZE], piece_receive[SW_AEAD_KEY_SIZE];
    uint8_t handshake_mask[SW_SIPHASH_KEY_SIZE];
    uint64_t highest_serial, handshake_rate, replay_rate, probe_rate;
    sw_endpoint last_direct;
    bool was_linked; /* when the state was stored */
    uint64_t used_at, search_at;
    unsigned searches;
    sw_mesh_control_link *link;
};

struct sw_mesh {
    sw_mesh_calls calls;
    sw_mesh_identity identity;
    uint8_t key_hash[SW_MESH_HASH_SIZE], hub_hash[SW_MESH_HASH_SIZE];
    uint16_t id;
    uint32_t address;
    sw_mesh_settings settings;
    bool no_port_search;
    sw_aead aead;
    uint8_t token_key[SW_SIPHASH_KEY_SIZE];
    uint64_t serial, invalid, deadline, polled_at;
    uint32_t attempts;
    sw_mesh_roster roster;
    sw_map link_ids;
    size_t link_id_count, peer_count;
    LIST_HEAD(, sw_mesh_peer) all_peers;
    LIST_HEAD(, sw_mesh_control_link) all_links;

    /* A member's. */
    sw_mesh_control_link *hub;
    sw_mesh_network network;
    sw_enrol_plan plan; /* as the roster last gave it */
    uint16_t plan_second_port;
    bool hub_was_up, hub_was_on_tcp, hub_reached, told_hub_lost, wants_tcp;
    bool addresses_unsent, roster_changed, unsaved;
    uint64_t hub_down_since, udp_since, save_at, resume_at;
    uint16_t next_socket;
    sw_mesh_control_link *opener, *searcher; /* one port search at a time, in each role */

    sw_mesh_peer *peers[UINT16_MAX + 1]; /* it takes memory only where it is used */
};

static inline bool sw_mesh_is_hub(const sw_mesh *m)
{
    return m->id == m->settings.hub_id;
}

/* Between two members, neither of which is the hub. */
static inline bool sw_mesh_is_pair(const sw_mesh *m, const sw_mesh_control_link *link)
{
    return !sw_mesh_is_hub(m) && link != m->hub;
}

static inline bool sw_mesh_is_active(const sw_mesh_control_link *link, uint64_t now)
{
    return link->traffic_at && now - link->traffic_at < SW_MS(SW_MESH_ACTIVE_MS);
}

static inline bool sw_mesh_can_relay(const sw_mesh *m)
{
    return m->hub && m->hub->current && m->hub->path;
}

static inline bool sw_mesh_hub_is_up(const sw_mesh *m)
{
    return sw_mesh_can_relay(m) && !m->hub->lost;
}

static inline bool sw_mesh_is_direct(const sw_mesh_control_link *link)
{
    return link->path && !sw_mesh_is_relayed(&link->path->address);
}

/* Whether `when` has come. If not, the link is looked at again then. */
static inline bool sw_mesh_due(sw_mesh_control_link *link, uint64_t now, uint64_t when)
{
    if (now >= when)
        return true;
    link->deadline = SW_MIN(link->deadline, when);
    return false;
}

/* Has the next poll look at it. */
static inline void sw_mesh_wake(sw_mesh *m, sw_mesh_control_link *link)
{
    link->deadline = m->deadline = 0;
}

static inline void sw_mesh_tell_datapath(const sw_mesh *m, const sw_mesh_change *change)
{
    m->calls.change(m->calls.context, change);
}
