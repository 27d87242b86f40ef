/* Opening a direct path through two members' routers. docs/mesh-wire.md lists the steps. */
#pragma once

#include "mesh/control/state.h"

typedef struct {
    uint32_t attempt;
    sw_endpoint theirs, ours; /* as the hub sees them */
    uint8_t local_count;
    sw_endpoint local[SW_MESH_MAX_LOCAL];
} sw_mesh_introduction;

void sw_mesh_punch_start(sw_mesh *m, uint64_t now, sw_mesh_control_link *link,
                         const sw_mesh_introduction *intro);

/* False if it is malformed. */
bool sw_mesh_on_punch(uint64_t now, sw_mesh_control_link *link, sw_reader *r);
void sw_mesh_punch_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link);

/* A direct path has answered. */
void sw_mesh_punch_succeed(sw_mesh *m, uint64_t now, sw_mesh_control_link *link);

/* Ends any attempt, and closes the sockets that no path uses. */
void sw_mesh_punch_stop(sw_mesh *m, sw_mesh_control_link *link);
