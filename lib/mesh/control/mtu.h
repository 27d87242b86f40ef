/* Finding the MTU of a link's path by padded pings (RFC 8899). No ICMP is trusted. */
#pragma once

#include "mesh/control/state.h"

/* For a path that has just become the link's. */
void sw_mesh_mtu_start(sw_mesh_control_link *link);
void sw_mesh_mtu_on_pong(sw_mesh_control_link *link, uint16_t len);
void sw_mesh_mtu_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link);
