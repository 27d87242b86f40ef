/* Pings. A token binds each to its address and time, so a PONG is checked against no record, and the port
 * search can send a thousand. */
#pragma once

#include "mesh/control/state.h"

enum { SW_MESH_TOKEN_SIZE = 24, SW_MESH_PING_CHOSEN = 1 };

typedef struct {
    uint8_t flags, ttl;
    uint16_t len;     /* of the datagram, if it is to be padded */
    uint32_t request; /* of sw_mesh_ping, or 0 */
    uint64_t sent_at; /* set by sw_mesh_read_pong */
} sw_mesh_probe;

void sw_mesh_send_ping(sw_mesh *m, uint64_t now, const sw_mesh_control_link *link, sw_mesh_session *session,
                       const sw_mesh_address *to, sw_mesh_probe probe);

/* The same under the current keys to an address that has not answered, within the peer's allowance. */
void sw_mesh_ping_stranger(sw_mesh *m, uint64_t now, const sw_mesh_control_link *link,
                           const sw_mesh_address *to, uint8_t ttl);

/* False unless it answers a recent ping of ours to `from`. */
bool sw_mesh_read_pong(const sw_mesh *m, uint64_t now, const sw_mesh_control_link *link, sw_reader *r,
                       const sw_mesh_address *from, sw_mesh_probe *probe);

/* Whether the host has an interface on the same network. */
bool sw_mesh_is_on_link(const sw_mesh *m, const sw_endpoint *remote);

/* Not one that routes into the tunnel, nor one that is no other machine's. */
bool sw_mesh_may_probe(const sw_mesh *m, const sw_endpoint *remote);
