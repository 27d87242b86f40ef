/* The reliable stream between a member and the hub. */
#pragma once

#include "mesh/control/state.h"

/* Forgets what was under way, and starts afresh. Without memory there is none, and nothing is sent. */
void sw_mesh_stream_restart(uint64_t now, sw_mesh_control_link *link);

/* Whether it has little waiting, so that more in bulk would not delay what is urgent. */
bool sw_mesh_stream_has_room(const sw_mesh_control_link *link);

/* False if the message could not be queued. */
bool sw_mesh_stream_send(sw_mesh_control_link *link, sw_text message);

/* Takes the body of a STREAM message, and hands each whole message to `handle`. False if any was malformed.
 */
typedef bool sw_mesh_stream_handler(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, sw_reader *message);
bool sw_mesh_stream_recv(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, sw_text segments,
                         sw_mesh_stream_handler *handle);
void sw_mesh_stream_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link);

/* A count, and that many endpoints. */
void sw_mesh_write_endpoints(sw_writer *w, const sw_endpoint *endpoints, uint8_t count);
uint8_t sw_mesh_read_endpoints(sw_reader *r, sw_endpoint endpoints[SW_MESH_MAX_LOCAL]);
