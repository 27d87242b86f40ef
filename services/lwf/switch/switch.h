/* The switch process: it has the sockets, and no key. */
#pragma once

#include "services/lwf/messages.h"

/* Its context is an lwf_launch. */
rt_child_main lwf_switch_main;
