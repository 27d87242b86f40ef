#include "mesh/peers.h"

#include "subnetra/node.h"

sw_status sw_mesh_put_peer(sw_subnetra_node *node, const sw_subnetra_peer_config *peer, uint16_t port)
{
    return sw_subnetra_peers_put(&node->peers, peer, port);
}

void sw_mesh_remove_peer(sw_subnetra_node *node, uint16_t id)
{
    sw_subnetra_peers_remove(&node->peers, id);
}

sw_status sw_mesh_put_rule(sw_subnetra_node *node, const sw_subnetra_rule *rule)
{
    return sw_subnetra_policy_put(&node->policy, rule);
}

void sw_mesh_remove_rule(sw_subnetra_node *node, sw_subnetra_cidr dst)
{
    sw_subnetra_policy_remove(&node->policy, dst);
}
