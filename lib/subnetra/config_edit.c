/* Changing a config that has been loaded, and freeing it. */
#include <sealwire/subnetra.h>

#include "core/util.h"

/* Room for one more rule, which is not yet counted. */
static sw_status reserve_rule(sw_subnetra_config *config)
{
    if (config->rule_count >= SW_SUBNETRA_MAX_RULES)
        return SW_ERR_LIMIT;
    sw_subnetra_rule *rules = reallocarray(config->rules, config->rule_count + 1, sizeof *rules);
    if (rules)
        config->rules = rules;
    return rules ? SW_OK : SW_ERR_NO_MEMORY;
}

static void add_rule(sw_subnetra_config *config, sw_subnetra_cidr dst, uint16_t target)
{
    config->rules[config->rule_count++] = (sw_subnetra_rule){ .dst = dst, .forward = true, .target = target };
}

sw_status sw_subnetra_config_add_peer(sw_subnetra_config *config, uint16_t id, sw_subnetra_cidr allowed_src,
                                      sw_subnetra_peer_config **peer)
{
    *peer = NULL;
    sw_status status = config->peer_count < SW_SUBNETRA_MAX_PEERS ? reserve_rule(config) : SW_ERR_LIMIT;
    if (status != SW_OK)
        return status;
    sw_subnetra_peer_config **peers =
        reallocarray(config->peers, config->peer_count + 1, sizeof(sw_subnetra_peer_config *));
    if (peers)
        config->peers = peers;
    if (!peers || !(*peer = malloc(sizeof **peer)))
        return SW_ERR_NO_MEMORY;
    **peer = (sw_subnetra_peer_config){ .id = id, .allowed_src = allowed_src, .rotating = true };
    peers[config->peer_count++] = *peer;
    if (config->role == SW_SUBNETRA_HUB)
        add_rule(config, allowed_src, id);
    return SW_OK;
}

sw_status sw_subnetra_config_add_route(sw_subnetra_config *config, sw_subnetra_peer_config *peer,
                                       sw_subnetra_cidr route)
{
    sw_status status = reserve_rule(config);
    if (status != SW_OK)
        return status;
    sw_subnetra_cidr *routes = reallocarray(peer->routes, peer->route_count + 1, sizeof *routes);
    if (!routes)
        return SW_ERR_NO_MEMORY;
    peer->routes = routes;
    routes[peer->route_count++] = route;
    add_rule(config, route, peer->id);
    return SW_OK;
}

static void free_peer(sw_subnetra_peer_config *peer)
{
    free((void *)peer->host);
    free(peer->routes);
    sw_wipe_and_free(peer, sizeof *peer);
}

void sw_subnetra_config_remove_peer(sw_subnetra_config *config, uint16_t id)
{
    size_t peers = 0, rules = 0;
    for (size_t i = 0; i < config->peer_count; i++) {
        if (config->peers[i]->id == id)
            free_peer(config->peers[i]);
        else
            config->peers[peers++] = config->peers[i];
    }
    for (size_t i = 0; i < config->rule_count; i++)
        if (id == SW_SUBNETRA_LOCAL || config->rules[i].target != id)
            config->rules[rules++] = config->rules[i];
    config->peer_count = peers;
    config->rule_count = rules;
}

void sw_subnetra_config_free(sw_subnetra_config *config)
{
    if (!config)
        return;
    for (size_t i = 0; i < config->peer_count; i++)
        free_peer(config->peers[i]);
    free(config->peers);
    free(config->rules);
    free((void *)config->enrol_host);
    free(config);
}
