/* Making and freeing peers and their links. */
#pragma once

#include "mesh/control/state.h"

/* Makes a peer that there is not yet. NULL if out of memory. */
sw_mesh_peer *sw_mesh_peer_add(sw_mesh *m, const sw_mesh_entry *entry);

/* Finds it, or on a member makes it from the roster. NULL if there is no such member, or no memory. */
sw_mesh_peer *sw_mesh_peer_for(sw_mesh *m, uint16_t id);

/* False if it is not the key that the roster names, or there is no memory. */
bool sw_mesh_peer_set_key(sw_mesh_peer *peer, const sw_mesh_public_key *key);
void sw_mesh_peer_free(sw_mesh *m, sw_mesh_peer *peer);

/* Finds it or makes it. Accepts NULL, and returns NULL if out of memory. */
sw_mesh_control_link *sw_mesh_link_of(sw_mesh *m, uint64_t now, sw_mesh_peer *peer);
void sw_mesh_link_free(sw_mesh *m, sw_mesh_control_link *link);
