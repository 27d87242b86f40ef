/* The parent of send, recv, relay and switch. It ends when the capsule or the switch does, or hangs. */
#pragma once

#include "services/lwf/messages.h"

/* `capsule_main` gets an lwf_launch. Returns the exit status, which is the capsule's. */
int lwf_parent_run(const lwf_options *options, rt_child_main *capsule_main);
