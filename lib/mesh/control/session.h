/* The keys of a link, from the end of a handshake until they are wiped. */
#pragma once

#include "mesh/control/state.h"

/* A link id that no other keys have, in a slot that the link has free. 0 if out of memory. */
uint32_t sw_mesh_link_id_take(sw_mesh *m, const sw_mesh_control_link *link);
void sw_mesh_link_id_release(sw_mesh *m, uint32_t link_id);

/* Makes link->next of a finished handshake. `fields` has the members of a session up to `made_at`. The
 * session takes over its local id. False if out of memory, and then the id is released. */
bool sw_mesh_session_start(sw_mesh *m, sw_mesh_control_link *link, sw_mesh_noise *noise,
                           const sw_mesh_session *fields);

/* Wipes one of the link's three, here and in the datapath. Accepts one that is NULL. */
void sw_mesh_session_drop(sw_mesh *m, const sw_mesh_control_link *link, sw_mesh_session **session);

/* Stops sending under the current keys, and receives under them until `until`. */
void sw_mesh_session_retire(sw_mesh *m, sw_mesh_control_link *link, uint64_t until);

/* NULL if those keys have been dropped. */
sw_mesh_session *sw_mesh_session_with(const sw_mesh_control_link *link, uint32_t link_id);
