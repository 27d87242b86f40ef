/* The hub's identity, split between the listener that reads the network and the parent that holds the seed.
 * lewes/monitor.h has the two halves of the handshake. */
#pragma once

#include "lewes/monitor.h"
#include "mesh/enrol/message.h"

/* Who is making this request, by the parent's own record of the handshake. NULL if nobody has proved to be,
 * or the request is out of turn: a session carries one JOIN, or one ROTATE and its COMMIT. That is what makes
 * each key's exchange fresh. */
const uint8_t *sw_enrol_identify(sw_lp_monitor *monitor, uint64_t now, uint64_t session, uint8_t kind);
