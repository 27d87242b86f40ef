/* A node's life: making, changing, inspecting and freeing it. */
#include "subnetra/node.h"

#include "core/options.h"

sw_status sw_subnetra_node_new(const sw_subnetra_config *config, uint64_t epoch, sw_subnetra_node **node)
{
    sw_subnetra_node *made = calloc(1, sizeof *made);
    *node = NULL;
    if (!made)
        return SW_ERR_NO_MEMORY;
    made->cpu = sw_cpu_level();
    made->epoch = SW_SUBNETRA_MIN_EPOCH - 1;
    sw_status status = sw_aead_init(&made->aead, sw_aead_best());
    if (status == SW_OK)
        status = sw_subnetra_node_configure(made, config, epoch);
    if (status == SW_OK)
        *node = made;
    else
        sw_subnetra_node_free(made);
    return status;
}

sw_status sw_subnetra_node_configure(sw_subnetra_node *node, const sw_subnetra_config *config, uint64_t epoch)
{
    /* A peer that was removed and comes back counts from 1 again, so it must never get an old epoch. */
    if (epoch <= node->epoch)
        return SW_ERR_ARGUMENT;
    sw_subnetra_peers peers;
    sw_status status = sw_subnetra_peers_init(&peers, &node->peers, config, epoch);
    if (status == SW_OK)
        status = sw_subnetra_node_set_rules(node, config->rules, config->rule_count);
    if (status != SW_OK) {
        sw_subnetra_peers_release(&peers);
        return status;
    }
    sw_subnetra_peers_release(&node->peers);
    node->peers = peers;
    node->epoch = epoch;
    node->id = config->local_id;
    node->obfuscate = config->obfuscate;
    node->pin_source = config->role != SW_SUBNETRA_SPOKE;
    node->keepalive_interval = config->keepalive_secs * SW_SECOND;
    sw_subnetra_node_announce(node);
    return SW_OK;
}

sw_status sw_subnetra_node_set_rules(sw_subnetra_node *node, const sw_subnetra_rule *rules, size_t count)
{
    sw_subnetra_policy policy;
    sw_status status = sw_subnetra_policy_init(&policy, rules, count);
    if (status == SW_OK) {
        sw_subnetra_policy_release(&node->policy);
        node->policy = policy;
    }
    return status;
}

sw_status sw_subnetra_node_set_endpoint(sw_subnetra_node *node, uint16_t id, const sw_endpoint *endpoint)
{
    sw_subnetra_peer *peer = sw_subnetra_peer_by_id(&node->peers, id);
    if (!peer)
        return SW_ERR_NOT_FOUND;
    if (sw_subnetra_peers_set_endpoint(&node->peers, peer, endpoint))
        sw_subnetra_node_announce(node);
    return SW_OK;
}

sw_status sw_subnetra_node_set_spare(sw_subnetra_node *node, uint16_t id, const uint8_t *psk)
{
    sw_subnetra_peer *peer = sw_subnetra_peer_by_id(&node->peers, id);
    if (!peer)
        return SW_ERR_NOT_FOUND;
    sw_wipe(&peer->spare, sizeof peer->spare);
    /* With no mask, the epoch is what tells a link's two keys apart. */
    if (psk) {
        peer->spare_epoch = SW_MAX(node->epoch, peer->spare_epoch) + 1;
        sw_subnetra_keys_init(&peer->spare, psk, node->id, id, peer->spare_epoch);
    }
    return SW_OK;
}

sw_status sw_subnetra_node_swap_keys(sw_subnetra_node *node, uint16_t id)
{
    sw_subnetra_peer *peer = sw_subnetra_peer_by_id(&node->peers, id);
    if (!peer)
        return SW_ERR_NOT_FOUND;
    sw_subnetra_keys former = peer->keys;
    peer->keys = peer->spare;
    peer->spare = former;
    sw_wipe(&former, sizeof former);
    return SW_OK;
}

SW_FIRST_RELEASED(sw_subnetra_peer_info, tx_bytes, 80);

sw_status sw_subnetra_node_peer(const sw_subnetra_node *node, uint16_t id, sw_subnetra_peer_info *info)
{
    const sw_subnetra_peer *peer = sw_subnetra_peer_by_id(&node->peers, id);
    if (info->size < sw_subnetra_peer_info_first_size)
        return SW_ERR_ARGUMENT;
    if (!peer)
        return SW_ERR_NOT_FOUND;
    sw_subnetra_peer_info found = {
        .size = sizeof found,
        .endpoint = peer->remote,
        .seen = peer->seen,
        .epoch = peer->keys.rx.session.epoch,
        .last_seen_ns = peer->last_seen,
        .rx_packets = peer->rx_packets,
        .rx_bytes = peer->rx_bytes,
        .tx_packets = peer->tx_packets,
        .tx_bytes = peer->tx_bytes,
    };
    sw_sized_copy(info, &found);
    return SW_OK;
}

void sw_subnetra_node_free(sw_subnetra_node *node)
{
    if (!node)
        return;
    sw_subnetra_peers_release(&node->peers);
    sw_subnetra_policy_release(&node->policy);
    sw_aead_release(&node->aead);
    free(node);
}
