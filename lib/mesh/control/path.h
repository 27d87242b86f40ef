/* The paths of a link: which are worth a ping, and which one carries its packets. */
#pragma once

#include "mesh/control/ping.h"

/* Adds an address to try a few times. NULL if there is no room. */
sw_mesh_path *sw_mesh_path_try(sw_mesh *m, sw_mesh_control_link *link, const sw_mesh_address *address);

/* Forgets each path for which `unwanted` is true. */
void sw_mesh_paths_forget(sw_mesh *m, sw_mesh_control_link *link,
                          bool (*unwanted)(const sw_mesh *m, const sw_mesh_path *path));
void sw_mesh_paths_clear(sw_mesh *m, sw_mesh_control_link *link);
bool sw_mesh_paths_use_socket(const sw_mesh_control_link *link, uint16_t socket);

/* Pings every path at once, and trusts none of our addresses. */
void sw_mesh_paths_on_network_change(sw_mesh_control_link *link);

void sw_mesh_path_on_ping(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_address *from,
                          uint8_t flags);
void sw_mesh_path_on_pong(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_address *from,
                          const sw_mesh_probe *probe);
void sw_mesh_paths_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link);
