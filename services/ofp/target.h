/* A peer as the user names it. */
#pragma once

#include <sealwire/ofp.h>

#include "core/remote.h"

typedef struct {
    char node_id[SW_OFP_MAX_ID + 1]; /* may be empty */
    sw_remote remote;
    sw_ofp_dialect dialect;
} ofp_target;

sw_status ofp_target_dial(const ofp_target *target, sw_ofp_node *node, sw_ofp_link **link);
