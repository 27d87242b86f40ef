#include "subnetra/peers.h"

#include "core/endpoint.h"

static void enter(sw_subnetra_peers *peers, const sw_subnetra_peer *peer)
{
    sw_map_put(&peers->by_endpoint, sw_endpoint_hash(&peer->remote), peer->slot);
    sw_map_put(&peers->by_ip, sw_endpoint_hash_ip(&peer->remote), peer->slot);
}

static void withdraw(sw_subnetra_peers *peers, const sw_subnetra_peer *peer)
{
    sw_map_remove(&peers->by_endpoint, sw_endpoint_hash(&peer->remote), peer->slot);
    sw_map_remove(&peers->by_ip, sw_endpoint_hash_ip(&peer->remote), peer->slot);
}

void sw_subnetra_peers_move(sw_subnetra_peers *peers, sw_subnetra_peer *peer, const sw_endpoint *remote)
{
    withdraw(peers, peer);
    peer->remote = *remote;
    enter(peers, peer);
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
        peer->routes = NULL;
        peer->member_link = false;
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

static sw_status reserve(sw_subnetra_peers *peers, size_t count)
{
    if (count <= peers->capacity)
        return SW_OK;
    size_t capacity = SW_MAX(count, SW_MIN(2 * peers->capacity, (size_t)SW_SUBNETRA_MAX_PEERS));
    sw_subnetra_peer **all = reallocarray(peers->all, capacity, sizeof(sw_subnetra_peer *));
    if (!all)
        return SW_ERR_NO_MEMORY;
    peers->all = all;
    if (sw_map_reserve(&peers->by_id, capacity) || sw_map_reserve(&peers->by_endpoint, capacity) ||
        sw_map_reserve(&peers->by_ip, capacity))
        return SW_ERR_NO_MEMORY;
    peers->capacity = capacity;
    return SW_OK;
}

static void place(sw_subnetra_peers *peers, sw_subnetra_peer *peer, size_t index)
{
    peers->all[index] = peer;
    peer->slot = (uint32_t)index + 1;
    sw_map_put(&peers->by_id, peer->id, peer->slot);
    enter(peers, peer);
}

static void free_peer(sw_subnetra_peer *peer)
{
    free(peer->routes);
    sw_wipe_and_free(peer, sizeof *peer);
}

static sw_status set_networks(sw_subnetra_peers *peers, sw_subnetra_peer *peer,
                              const sw_subnetra_peer_config *wanted)
{
    sw_subnetra_cidr *routes = NULL;
    if (wanted->route_count) {
        routes = calloc(wanted->route_count, sizeof *routes);
        if (!routes)
            return SW_ERR_NO_MEMORY;
        memcpy(routes, wanted->routes, wanted->route_count * sizeof *routes);
    }
    free(peer->routes);
    peer->allowed_src = wanted->allowed_src;
    peer->routes = routes;
    peer->route_count = wanted->route_count;
    peers->member_links -= peer->member_link;
    peer->member_link = wanted->member_link;
    peers->member_links += peer->member_link;
    return SW_OK;
}

static void choose_socket(sw_subnetra_peer *peer, const sw_subnetra_config *config)
{
    for (size_t i = 0; i < config->listen_port_count; i++)
        if (config->listen_ports[i] == peer->local.port)
            return;
    peer->local = (sw_endpoint){ .port = config->listen_ports[0] };
}

static sw_status add_configured(sw_subnetra_peers *peers, const sw_subnetra_peers *old,
                                const sw_subnetra_config *config, const sw_subnetra_peer_config *wanted,
                                uint64_t epoch)
{
    if (sw_map_get(&peers->by_id, wanted->id))
        return SW_ERR_ARGUMENT;
    sw_subnetra_peer *peer = malloc(sizeof *peer);
    if (!peer)
        return SW_ERR_NO_MEMORY;
    start_links(peer, sw_subnetra_peer_by_id(old, wanted->id), wanted, config->local_id, epoch);
    choose_socket(peer, config);
    place(peers, peer, peers->count++);
    if (!wanted->host)
        sw_subnetra_peers_set_endpoint(peers, peer, &wanted->endpoint);
    return set_networks(peers, peer, wanted);
}

sw_status sw_subnetra_peers_init(sw_subnetra_peers *peers, const sw_subnetra_peers *old,
                                 const sw_subnetra_config *config, uint64_t epoch)
{
    *peers = (sw_subnetra_peers){ 0 };
    sw_status status = reserve(peers, config->peer_count);
    for (size_t i = 0; i < config->peer_count && status == SW_OK; i++)
        status = add_configured(peers, old, config, config->peers[i], epoch);
    for (size_t i = 0; i < SW_SUBNETRA_RECENT && old->recent[i]; i++)
        peers->recent[i] = sw_subnetra_peer_by_id(peers, old->recent[i]->id);
    return status;
}

sw_status sw_subnetra_peers_put(sw_subnetra_peers *peers, const sw_subnetra_peer_config *wanted,
                                uint16_t port)
{
    sw_subnetra_peer *peer = sw_subnetra_peer_by_id(peers, wanted->id);
    if (peer)
        return set_networks(peers, peer, wanted);
    if (peers->count >= SW_SUBNETRA_MAX_PEERS)
        return SW_ERR_LIMIT;
    if (reserve(peers, peers->count + 1) != SW_OK)
        return SW_ERR_NO_MEMORY;
    peer = malloc(sizeof *peer);
    if (!peer)
        return SW_ERR_NO_MEMORY;
    *peer = (sw_subnetra_peer){ .id = wanted->id, .rotating = true, .local.port = port };
    sw_status status = set_networks(peers, peer, wanted);
    if (status == SW_OK)
        place(peers, peer, peers->count++);
    else
        free_peer(peer);
    return status;
}

void sw_subnetra_peers_remove(sw_subnetra_peers *peers, uint16_t id)
{
    sw_subnetra_peer *peer = sw_subnetra_peer_by_id(peers, id);
    if (!peer)
        return;
    withdraw(peers, peer);
    sw_map_remove(&peers->by_id, id, peer->slot);
    peers->member_links -= peer->member_link;
    for (size_t i = 0; i < SW_SUBNETRA_RECENT; i++)
        if (peers->recent[i] == peer)
            peers->recent[i] = NULL;
    sw_subnetra_peer *last = peers->all[--peers->count];
    if (last != peer) {
        withdraw(peers, last);
        place(peers, last, peer->slot - 1);
    }
    free_peer(peer);
}

void sw_subnetra_peers_release(sw_subnetra_peers *peers)
{
    for (size_t i = 0; i < peers->count; i++)
        free_peer(peers->all[i]);
    free(peers->all);
    sw_map_release(&peers->by_id);
    sw_map_release(&peers->by_endpoint);
    sw_map_release(&peers->by_ip);
    *peers = (sw_subnetra_peers){ 0 };
}
