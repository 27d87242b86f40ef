/* The packet path of a node with member links. It stands in front of an sw_subnetra_node, and shares that
 * node's batches, policy and counters: a packet passes the same stages whichever format its links have.
 *
 * Beside each array of packets goes one of marks. On the way in, a mark is the datagram's ECN. On the way out
 * it is SW_MESH_MARK_MEMBER and the ECN to send with, or 0 for a datagram of v1. For a member link's,
 * packet->local.port is the number of a socket, as in sw_mesh_address. */
#pragma once

#include "mesh/messages.h"

enum { SW_MESH_MARK_ECN = 3, SW_MESH_MARK_MEMBER = 0x80, SW_MESH_MAX_BATCH = 128 };

typedef struct sw_mesh_datapath sw_mesh_datapath;

/* False if the event had to be dropped. */
typedef bool sw_mesh_event_handler(void *context, const sw_mesh_event *event, sw_text body);

/* `node` stays yours, and must outlast it. NULL if out of memory. */
sw_mesh_datapath *sw_mesh_datapath_new(sw_subnetra_node *node, sw_mesh_event_handler *on_event,
                                       void *context);

/* Wipes every key. Accepts NULL. */
void sw_mesh_datapath_free(sw_mesh_datapath *d);

/* Errors: SW_ERR_ARGUMENT, SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
sw_status sw_mesh_datapath_change(sw_mesh_datapath *d, const sw_mesh_change *change);

/* As sw_subnetra_node_send and sw_subnetra_node_recv, for up to SW_MESH_MAX_BATCH. A packet that comes back
 * may lie in the datapath's memory, until the next call. */
void sw_mesh_send(sw_mesh_datapath *d, uint64_t now, sw_subnetra_packet *packets, uint8_t *marks,
                  size_t count);
void sw_mesh_recv(sw_mesh_datapath *d, uint64_t now, uint16_t socket, sw_subnetra_packet *packets,
                  uint8_t *marks, size_t count);

/* Gives out packets that were held for a link, or had to be cut in two. After any of the calls above, call it
 * until it returns 0, with room for SW_MESH_MAX_BATCH. */
size_t sw_mesh_release(sw_mesh_datapath *d, uint64_t now, sw_subnetra_packet *packets, uint8_t *marks);

typedef struct {
    uint64_t last_seen; /* 0: never */
    uint64_t rx_packets, rx_bytes, tx_packets, tx_bytes;
} sw_mesh_link_counters;

typedef struct {
    uint64_t rx_bytes[SW_MESH_NO_PATH], tx_bytes[SW_MESH_NO_PATH]; /* of our own packets, by kind of path */
    uint64_t dropped_events;
} sw_mesh_counters;

/* NULL if there is no such link. */
const sw_mesh_link_counters *sw_mesh_link_counters_of(const sw_mesh_datapath *d, uint16_t peer);
const sw_mesh_counters *sw_mesh_counters_of(const sw_mesh_datapath *d);
