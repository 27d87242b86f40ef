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

static void start_links(sw_subnetra_peer *peer, const sw_subnetra_peer *old, const uint8_t *psk,
                        uint16_t local_id, uint64_t epoch)
{
    sw_subnetra_link_init(&peer->rx, psk, peer->id, local_id);
    /* A link key depends on the PSK and both ids, so this one comparison covers them all. */
    if (old && memcmp(old->rx.key, peer->rx.key, sizeof peer->rx.key) == 0) {
        *peer = *old;
        return;
    }
    sw_subnetra_link_init(&peer->tx, psk, local_id, peer->id);
    sw_subnetra_session_init(&peer->tx.session, &peer->tx, epoch);
    if (old) {
        peer->configured = old->configured;
        peer->remote = old->remote;
        peer->local = old->local;
    }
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
    size_t count = config->peer_count;
    *peers = (sw_subnetra_peers){ .all = calloc(count + 1, sizeof *peers->all), .count = count };
    if (!peers->all || sw_map_init(&peers->by_id, count) || sw_map_init(&peers->by_endpoint, count) ||
        sw_map_init(&peers->by_ip, count)) {
        sw_subnetra_peers_release(peers);
        return SW_ERR_NO_MEMORY;
    }
    for (size_t i = 0; i < count; i++) {
        const sw_subnetra_peer_config *wanted = config->peers[i];
        sw_subnetra_peer *peer = &peers->all[i];
        peer->id = wanted->id;
        start_links(peer, sw_subnetra_peer_by_id(old, peer->id), wanted->psk, config->local_id, epoch);
        peer->allowed_src = wanted->allowed_src;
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
    sw_map_release(&peers->by_id);
    sw_map_release(&peers->by_endpoint);
    sw_map_release(&peers->by_ip);
    *peers = (sw_subnetra_peers){ 0 };
}
