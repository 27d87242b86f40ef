/* Sealing and sending the control's own datagrams. */
#pragma once

#include "mesh/control/state.h"

/* Sends a control message under `session`, padded to a datagram of `padded_len` bytes if that is longer. */
void sw_mesh_transmit(sw_mesh *m, const sw_mesh_control_link *link, sw_mesh_session *session,
                      const sw_mesh_address *to, uint8_t ttl, sw_text message, size_t padded_len);

/* The same under the current keys and along the current path, if the link has both. */
void sw_mesh_transmit_on_path(sw_mesh *m, const sw_mesh_control_link *link, sw_text message);

/* Finishes the header of a piece whose body is sealed, and sends it. */
void sw_mesh_transmit_piece(sw_mesh *m, const sw_mesh_peer *peer, sw_mesh_kind kind,
                            const sw_mesh_address *to, uint8_t *datagram, size_t len);
