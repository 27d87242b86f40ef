#include "services/subnetra/packet/configure.h"

#include <errno.h>

#include "mesh/peers.h"

static sw_subnetra_peer_config peer_config(const subnetra_peer *peer, sw_subnetra_cidr *routes)
{
    return (sw_subnetra_peer_config){
        .id = peer->id,
        .endpoint = peer->endpoint,
        .host = peer->named ? "" : NULL,
        .allowed_src = peer->allowed_src,
        .rotating = peer->rotating,
        .member_link = peer->member_link,
        .routes = routes,
        .route_count = peer->route_count,
    };
}

static sw_status configure(sw_subnetra_node **node, subnetra_settings *s, sw_subnetra_peer_config *peers,
                           sw_subnetra_peer_config **list)
{
    subnetra_peer *sent = (void *)(s + 1);
    sw_subnetra_cidr *routes = (void *)(sent + s->peer_count);
    sw_subnetra_config config = {
        .role = s->role,
        .local_id = s->local_id,
        .obfuscate = s->obfuscate,
        .keepalive_secs = s->keepalive_secs,
        .listen_port_count = s->listen_port_count,
        .peers = list,
        .peer_count = s->peer_count,
        .rules = (void *)(routes + s->route_count),
        .rule_count = s->rule_count,
    };
    memcpy(config.listen_ports, s->listen_ports, sizeof config.listen_ports);
    for (size_t i = 0; i < s->peer_count; i++) {
        peers[i] = peer_config(&sent[i], routes);
        memcpy(peers[i].psk, sent[i].psk, sizeof peers[i].psk);
        routes += sent[i].route_count;
        list[i] = &peers[i];
    }
    if (!*node)
        return sw_subnetra_node_new(&config, s->epoch, node);
    return sw_subnetra_node_configure(*node, &config, s->epoch);
}

sw_status subnetra_configure_node(sw_subnetra_node **node, const sw_buffer *body)
{
    subnetra_settings *settings = (void *)body->data;
    sw_subnetra_peer_config *peers = calloc(settings->peer_count + 1, sizeof *peers);
    sw_subnetra_peer_config **list = calloc(settings->peer_count + 1, sizeof(sw_subnetra_peer_config *));
    sw_status status = peers && list ? configure(node, settings, peers, list) : SW_ERR_NO_MEMORY;
    sw_wipe_and_free(peers, settings->peer_count * sizeof *peers);
    free(list);
    return status;
}

static sw_status put_peer(sw_subnetra_node *node, uint16_t port, subnetra_peer *peer)
{
    sw_subnetra_peer_config config = peer_config(peer, (void *)(peer + 1));
    return sw_mesh_put_peer(node, &config, port);
}

static sw_status change_key(sw_subnetra_node *node, const subnetra_key_change *key)
{
    if (key->change == SW_ENROL_SWAP)
        return sw_subnetra_node_swap_keys(node, key->id);
    return sw_subnetra_node_set_spare(node, key->id, key->change == SW_ENROL_SET_SPARE ? key->psk : NULL);
}

static sw_status edit(sw_subnetra_node *node, uint16_t port, const rt_message *message)
{
    void *body = message->body.data;
    const subnetra_endpoint_change *moved = body;
    switch (message->type) {
    case PACKET_PUT_PEER:
        return put_peer(node, port, body);
    case PACKET_REMOVE_PEER:
        sw_mesh_remove_peer(node, *(const uint16_t *)body);
        return SW_OK;
    case PACKET_PUT_RULE:
        return sw_mesh_put_rule(node, body);
    case PACKET_REMOVE_RULE:
        sw_mesh_remove_rule(node, *(const sw_subnetra_cidr *)body);
        return SW_OK;
    case PACKET_KEY:
        return change_key(node, body);
    case PACKET_ENDPOINT:
        return sw_subnetra_node_set_endpoint(node, moved->id, &moved->endpoint);
    default:
        return SW_ERR_UNSUPPORTED;
    }
}

int subnetra_edit_node(sw_subnetra_node *node, uint16_t port, const rt_message *message)
{
    sw_status status = edit(node, port, message);
    if (status == SW_OK)
        return 0;
    return status == SW_ERR_NO_MEMORY ? -ENOMEM : -EPROTO;
}
