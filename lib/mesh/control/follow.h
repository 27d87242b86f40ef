/* A member's copy of the roster, and what follows from it: its routes, its peers and its plan. */
#pragma once

#include "mesh/control/state.h"

/* Errors: SW_ERR_MALFORMED, SW_ERR_NO_MEMORY. */
sw_status sw_mesh_follow_bucket(sw_mesh *m, uint8_t bucket, sw_text bytes);

/* Once the roster is whole. Calls on_plan if the plan has changed, and `announce` is set. */
void sw_mesh_follow_plan(sw_mesh *m, bool announce);
