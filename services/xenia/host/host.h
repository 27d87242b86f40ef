/* The side that is helped. */
#pragma once

#include "services/xenia/host/options.h"

/* Returns the shared command's exit status, or 1 after saying what failed. */
int xenia_host_run(const xenia_host_options *options);
