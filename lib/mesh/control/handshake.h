/* Starting and answering handshakes. Each ends in link->next. */
#pragma once

#include "mesh/control/pieces.h"

/* Initiates or repeats, if the link wants new keys, and ends what has waited too long. */
void sw_mesh_handshake_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link);

/* Each is false if the piece completed a message that was not good. */
bool sw_mesh_on_initiation(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_piece *piece,
                           const sw_mesh_address *from);
bool sw_mesh_on_response(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_piece *piece,
                         const sw_mesh_address *from);

/* Forgets all handshakes that are under way. */
void sw_mesh_handshake_clear(sw_mesh *m, sw_mesh_control_link *link);

bool sw_mesh_key_is_overdue(const sw_mesh *m, uint64_t now, const sw_mesh_control_link *link);
