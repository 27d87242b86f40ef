/* The mesh has two halves, which may be in two processes. The datapath moves packets. The control shakes
 * hands, finds paths and keeps the roster. These are all that they say to each other. */
#pragma once

#include "mesh/wire.h"

/* ---- From the control ---- */

typedef enum {
    SW_MESH_SET_SELF, /* forgets all links and routes */
    SW_MESH_SET_PORT,
    SW_MESH_SET_KEYS,
    SW_MESH_DROP_KEYS,
    SW_MESH_SET_LINK,
    SW_MESH_DROP_LINK,
    SW_MESH_SET_ROUTE,
    SW_MESH_DROP_ROUTE,
} sw_mesh_change_kind;

typedef struct {
    uint16_t id, hub_id;
    uint32_t address; /* inside the tunnel */
    uint8_t handshake_mask[SW_SIPHASH_KEY_SIZE];
} sw_mesh_self;

typedef struct {
    uint32_t link_id;
    uint8_t packet[SW_AEAD_KEY_SIZE], control[SW_AEAD_KEY_SIZE];
    sw_mesh_hop_keys hop;
} sw_mesh_direction;

typedef struct {
    uint8_t usable; /* if 0, packets are held */
    uint8_t slot;   /* of the keys to send under */
    uint8_t mtu_is_known;
    uint8_t network_count;
    uint16_t mtu; /* the longest packet that the path is known to carry whole */
    sw_mesh_address address;
    sw_subnetra_cidr networks[SW_MESH_MAX_NETWORKS]; /* that the peer may send from, unless we are the hub */
} sw_mesh_link_state;

typedef struct {
    sw_mesh_change_kind kind;
    uint16_t peer; /* for a route its target: a member, or 0 to drop */
    union {
        sw_mesh_self self;
        uint16_t port; /* of the node's own socket */
        struct {
            sw_mesh_direction send, receive;
        } keys;
        uint8_t slot;
        sw_mesh_link_state link;
        sw_subnetra_cidr route;
    };
} sw_mesh_change;

/* ---- From the datapath. Any of these may be lost. ---- */

typedef enum {
    SW_MESH_TRAFFIC, /* packets are passing on a link, or are held for it; about once a second */
    SW_MESH_MESSAGE, /* a control message that was authentic and new, opened */
    SW_MESH_PIECE,   /* of a handshake, with its tag. Nothing yet shows that it is the peer's */
} sw_mesh_event_kind;

typedef struct {
    sw_mesh_event_kind kind;
    uint16_t peer;
    /* Of traffic, the slot and counter that the link now sends with. A message has the link id of its keys.
     */
    sw_mesh_header header;
    sw_mesh_address from;
} sw_mesh_event;
