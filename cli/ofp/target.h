/* A peer as the user names it. */
#pragma once

#include <sealwire/ofp.h>

#include "cli/command.h"

typedef struct {
    char node_id[SW_OFP_MAX_ID + 1]; /* may be empty */
    rt_remote remote;
    sw_ofp_dialect dialect;
} ofp_target;

/* These two return false after a usage error. The first reads "[NODE_ID@][HOST:]PORT[/DIALECT]". */
bool ofp_target_parse(const cli_call *call, const char *text, ofp_target *target);
bool ofp_dialect_parse(const cli_call *call, sw_text name, sw_ofp_dialect *dialect);

sw_status ofp_target_dial(const ofp_target *target, sw_ofp_node *node, sw_ofp_link **link);
