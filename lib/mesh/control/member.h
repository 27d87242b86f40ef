/* A member's dealings with the hub. */
#pragma once

#include "mesh/control/stream.h"

sw_mesh_stream_handler sw_mesh_member_on_message;

/* For the link to the hub: greets it, asks for TCP when UDP fails, and says when it is reached or lost. */
void sw_mesh_member_poll(sw_mesh *m, uint64_t now);
void sw_mesh_member_on_goodbye(sw_mesh *m);

/* For a link to another member: asks the hub for its key, or for an introduction. */
void sw_mesh_query_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link);
