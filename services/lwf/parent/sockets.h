/* The sockets, which the parent opens while it has the privilege. */
#pragma once

#include "services/lwf/messages.h"

/* Hands each to the switch, keeps none, and fills in what was granted. False after saying why not. */
bool lwf_open_sockets(int switch_channel, lwf_sockets *sockets, bool tcp);

/* Makes the one-way sockets between the switch and the capsule, and adds the capsule's ends to `ends`. */
int lwf_join_children(int switch_channel, const lwf_options *options, os_fds *ends);
