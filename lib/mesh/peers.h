/* Changing one peer or one rule of a running node, at the cost of one. */
#pragma once

#include <sealwire/subnetra.h>

/* Adds a rotating peer, or changes the networks of one that is there. It is answered from `port` until it is
 * heard on another. Errors: SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
sw_status sw_mesh_put_peer(sw_subnetra_node *node, const sw_subnetra_peer_config *peer, uint16_t port);

/* Wipes its keys. */
void sw_mesh_remove_peer(sw_subnetra_node *node, uint16_t id);

/* Makes `rule` the one for its prefix. Errors: SW_ERR_NO_MEMORY. */
sw_status sw_mesh_put_rule(sw_subnetra_node *node, const sw_subnetra_rule *rule);
void sw_mesh_remove_rule(sw_subnetra_node *node, sw_subnetra_cidr dst);
