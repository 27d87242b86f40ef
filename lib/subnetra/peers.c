#include "subnetra/peers.h"

#include "core/endpoint.h"

void sw_subnetra_peers_move(sw_subnetra_peers *peers, sw_subnetra_peer *peer, const sw_endpoint *remote)
{
    uint32_t value = (uint32_t)(peer - peers->all) + 1;
    sw_map_remove(&peers->by_endpoint, sw_endpoint_hash(&peer->remote), value);
    sw_map_remove(&peers->by_ip, sw_endpoint_hash_ip(&peer->remote), value);
    peer->remote = *remote;
    sw_map_put(&peers->by_endpoint, sw_endpoint_hash(&peer->remote), value);
    sw_map_put(&peers->by_ip, sw_endpoint_hash_ip(&peer->remote), value);
}

bool sw_subnetra_peers_set_endpoint(sw_subnetra_peers *peers, sw_subnetra_peer *peer,
                                    const sw_endpoint *configured)
{
    if (sw_endpoint_equal(&peer->configured, configured))
        return false;
    peer->configured = *configured;
    if (!sw_endpoint_equal(&peer->remote, configured)) {
        sw_subnetra_peers_move(peers, peer, configured);
        memset(peer->local.ip, 0, sizeof peer->local.ip);
    }
    return true;
}

void sw_subnetra_peers_heard(sw_subnetra_peers *peers, sw_subnetra_peer *peer)
{
    sw_subnetra_peer *displaced = peer;
    for (size_t i = 0; i < SW_SUBNETRA_RECENT; i++) {
        sw_subnetra_peer *was = peers->recent[i];
        peers->recent[i] = displaced;
        if (was == peer)
            return;
        displaced = was;
    }
}

void sw_subnetra_keys_init(sw_subnetra_keys *keys, const uint8_t *psk, uint16_t local_id, uint16_t peer_id,
                           uint64_t epoch)
{
    *keys = (sw_subnetra_keys){ .set = true };
    sw_subnetra_link_init(&keys->rx, psk, peer_id, local_id);
    sw_subnetra_link_init(&keys->tx, psk, local_id, peer_id);
    sw_subnetra_session_init(&keys->tx.session, &keys->tx, epoch);
}

static bool is_unchanged(const sw_subnetra_peer *old, const sw_subnetra_peer_config *wanted,
                         uint16_t local_id)
{
    if (wanted->rotating || old->rotating)
        return wanted->rotating == old->rotating;
    /* A link key depends on the PSK and both ids, so this one comparison covers them all. */
    sw_subnetra_link link;
    sw_subnetra_link_init(&link, wanted->psk, wanted->id, local_id);
    bool same = memcmp(old->keys.rx.key, link.key, sizeof link.key) == 0;
    sw_wipe(&link, sizeof link);
    return same;
}

static void start_links(sw_subnetra_peer *peer, const sw_subnetra_peer *old,
                        const sw_subnetra_peer_config *wanted, uint16_t local_id, uint64_t epoch)
{
    if (old && is_unchanged(old, wanted, local_id)) {
        *peer = *old;
        return;
    }
    *peer = (sw_subnetra_peer){ .id = wanted->id, .rotating = wanted->rotating };
    if (!wanted->rotating)
        sw_subnetra_keys_init(&peer->keys, wanted->psk, local_id, peer->id, epoch);
    if (old) {
        peer->configured = old->configured;
        peer->remote = old->remote;
        peer->local = old->local;
    }
}

static bool allocate(sw_subnetra_peers *peers, const sw_subnetra_config *config)
{
    size_t count = config->peer_count, routes = 0;
    for (size_t i = 0; i < count; i++)
        routes += config->peers[i]->route_count;
    *peers = (sw_subnetra_peers){ .all = calloc(count + 1, sizeof *peers->all),
                                  .count = count,
                                  .routes = calloc(routes + 1, sizeof *peers->routes) };
    return peers->all && peers->routes && !sw_map_init(&peers->by_id, count) &&
           !sw_map_init(&peers->by_endpoint, count) && !sw_map_init(&peers->by_ip, count);
}

static void choose_socket(sw_subnetra_peer *peer, const sw_subnetra_config *config)
{
    for (size_t i = 0; i < config->listen_port_count; i++)
        if (config->listen_ports[i] == peer->local.port)
            return;
    peer->local = (sw_endpoint){ .port = config->listen_ports[0] };
}

sw_status sw_subnetra_peers_init(sw_subnetra_peers *peers, const sw_subnetra_peers *old,
                                 const sw_subnetra_config *config, uint64_t epoch)
{
    if (!allocate(peers, config))
        return SW_ERR_NO_MEMORY;
    sw_subnetra_cidr *route = peers->routes;
    for (size_t i = 0; i < peers->count; i++) {
        const sw_subnetra_peer_config *wanted = config->peers[i];
        sw_subnetra_peer *peer = &peers->all[i];
        if (sw_map_get(&peers->by_id, wanted->id))
            return SW_ERR_ARGUMENT;
        start_links(peer, sw_subnetra_peer_by_id(old, wanted->id), wanted, config->local_id, epoch);
        peer->allowed_src = wanted->allowed_src;
        peer->routes = route;
        for (peer->route_count = 0; peer->route_count < wanted->route_count;)
            *route++ = wanted->routes[peer->route_count++];
        choose_socket(peer, config);
        sw_map_put(&peers->by_id, peer->id, (uint32_t)i + 1);
        sw_subnetra_peers_move(peers, peer, &peer->remote);
        if (!wanted->host)
            sw_subnetra_peers_set_endpoint(peers, peer, &wanted->endpoint);
    }
    for (size_t i = 0; i < SW_SUBNETRA_RECENT && old->recent[i]; i++)
        peers->recent[i] = sw_subnetra_peer_by_id(peers, old->recent[i]->id);
    return SW_OK;
}

void sw_subnetra_peers_release(sw_subnetra_peers *peers)
{
    sw_wipe_and_free(peers->all, peers->count * sizeof *peers->all);
    free(peers->routes);
    sw_map_release(&peers->by_id);
    sw_map_release(&peers->by_endpoint);
    sw_map_release(&peers->by_ip);
    *peers = (sw_subnetra_peers){ 0 };
}
