/* Peers and dialects on the command line. Both functions return false after a usage error. */
#pragma once

#include "cli/command.h"
#include "services/ofp/target.h"

/* Reads "[NODE_ID@][HOST:]PORT[/DIALECT]". */
bool ofp_target_parse(const cli_call *call, const char *text, ofp_target *target);
bool ofp_dialect_parse(const cli_call *call, sw_text name, sw_ofp_dialect *dialect);
