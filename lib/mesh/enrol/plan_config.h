/* A joined spoke has no config file. */
#pragma once

#include "mesh/enrol/message.h"

/* The config that a plan implies, with the hub at `host`, as in an sw_remote. Free it with
 * sw_subnetra_config_free. Errors: SW_ERR_NO_MEMORY. */
sw_status sw_enrol_plan_config(const sw_enrol_plan *plan, const char *host, sw_subnetra_config **config);
