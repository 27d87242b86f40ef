/* The inside of a datapath. */
#pragma once

#include "mesh/datapath.h"
#include "subnetra/node.h"

enum { SW_MESH_HALVES = 8, SW_MESH_SOURCE_BITS = 6, SW_MESH_SCRATCH_STRIDE = 1536 };

/* The keys of one handshake. There is one lane so far, so there is one counter and one window. */
typedef struct {
    sw_mesh_direction send, receive;
    uint64_t counter;
    sw_replay_slot window[SW_REPLAY_SLOTS(SW_MESH_WINDOW)];
    sw_replay_slot control_window[SW_REPLAY_SLOTS(SW_MESH_WINDOW)];
} sw_mesh_keys;

typedef struct sw_mesh_held {
    struct sw_mesh_held *next;
    uint64_t since;
    sw_subnetra_counter counter;
    size_t len;
    uint8_t data[];
} sw_mesh_held;

/* One that waits for its other half. */
typedef struct {
    uint64_t first_counter;
    uint32_t link_id;
    uint16_t len; /* 0: none */
    uint8_t kind, ecn;
    uint8_t data[SW_MESH_BASE_DATAGRAM];
} sw_mesh_half;

typedef struct sw_mesh_link {
    uint16_t peer;
    sw_mesh_link_state state;
    sw_mesh_keys *keys[SW_MESH_SLOTS];
    sw_mesh_link_counters counters;
    uint64_t report_at, control_rate;
    sw_mesh_held *first_held, *last_held;
    size_t held_count;
    bool is_waiting; /* in the datapath's list */
    struct sw_mesh_link *next_waiting;
    sw_mesh_half *halves; /* NULL until one comes */
} sw_mesh_link;

struct sw_mesh_datapath {
    sw_subnetra_node *node;
    sw_mesh_event_handler *on_event;
    void *context;
    sw_mesh_self self; /* its id is 0 until the control has spoken */
    uint16_t port;
    sw_map by_link_id; /* to the peer's id */
    size_t key_count, held_count;
    sw_subnetra_policy routes; /* a member's copy of the hub's policy */
    sw_mesh_link *waiting;     /* links that hold packets */
    bool may_release;
    uint64_t source_salt, piece_rates[1 << SW_MESH_SOURCE_BITS];
    sw_mesh_counters counters;
    size_t scratch_used;
    /* Both are large, and take memory only where they are used. */
    sw_mesh_link *links[UINT16_MAX + 1];
    uint8_t scratch[SW_MESH_MAX_BATCH][SW_MESH_SCRATCH_STRIDE];
};

static inline bool sw_mesh_datapath_is_hub(const sw_mesh_datapath *d)
{
    return d->self.id == d->self.hub_id;
}

/* The keys to send under, or NULL if the link cannot send. Accepts NULL. */
static inline sw_mesh_keys *sw_mesh_sending_keys(const sw_mesh_link *link)
{
    return link && link->state.usable ? link->keys[link->state.slot] : NULL;
}

/* Room for one packet, with its header before it and its tag after. */
static inline uint8_t *sw_mesh_scratch(sw_mesh_datapath *d)
{
    return d->scratch[d->scratch_used++] + SW_MESH_HEADER_SIZE;
}

/* Finds it or makes it. NULL if out of memory. */
sw_mesh_link *sw_mesh_link_for(sw_mesh_datapath *d, uint16_t peer);

/* Takes the oldest held packet off a link that has one. Free it. */
sw_mesh_held *sw_mesh_take_held(sw_mesh_datapath *d, sw_mesh_link *link);
void sw_mesh_drop_held(sw_mesh_datapath *d, sw_mesh_link *link);

/* Tells the control that the link is in use, unless it was told a moment ago. */
void sw_mesh_report_traffic(sw_mesh_datapath *d, uint64_t now, sw_mesh_link *link);

/* Seals the packets that the node has left for the mesh. */
void sw_mesh_seal(sw_mesh_datapath *d, uint64_t now, sw_subnetra_packet *packets, uint8_t *marks,
                  size_t count);

static inline sw_subnetra_counter sw_mesh_no_key_counter(sw_subnetra_counter counter)
{
    return counter == SW_SUBNETRA_RELAY_PACKETS ? SW_SUBNETRA_DROP_UDP_NO_KEY : SW_SUBNETRA_DROP_TUN_NO_KEY;
}

static inline sw_mesh_path_kind sw_mesh_kind_of_path(const sw_endpoint *hop, bool relayed)
{
    if (sw_mesh_is_tcp(hop))
        return SW_MESH_TCP;
    return relayed ? SW_MESH_RELAY : SW_MESH_DIRECT;
}
