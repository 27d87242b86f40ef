/* A link from its first packet to its last: what it does with a control message, and what is due on it. */
#pragma once

#include "mesh/control/state.h"

/* False unless the message is well formed, and its keys are still held. */
bool sw_mesh_link_on_control(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_event *event,
                             sw_text message);

/* Does all that is due, and sets its deadline. It frees a link that is of no further use. */
void sw_mesh_link_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link);
