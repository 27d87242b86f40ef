/* The parent process of `serve`. It can start programs, open sockets and write files, and it reads nothing
 * from the network. */
#pragma once

#include "services/ofp/settings.h"

/* Runs until stopped. False after saying what failed. */
bool ofp_parent_run(ofp_settings *settings);
