/* Keeping a tunnel up and paid for, in the foreground. */
#pragma once

#include "services/lewes/customer/registration.h"

/* Each hop's file must be NAME.conf for its interface, and its target on wire 2. A hop is topped up when its
 * balance falls below `reserve` plus its recent traffic. Returns once it is stopped and the tunnel is down:
 * false after saying what went wrong. */
bool lewes_tunnel_run(lewes_registration *registration, int64_t reserve);
