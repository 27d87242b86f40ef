#include "services/ofp/target.h"

#include "os/clock.h"

sw_status ofp_target_dial(const ofp_target *target, sw_ofp_node *node, sw_ofp_link **link)
{
    return sw_ofp_link_dial(node, os_now(), target->remote.text, target->node_id[0] ? target->node_id : NULL,
                            target->dialect, link);
}
