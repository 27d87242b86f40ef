#include "mesh/enrol/plan_config.h"

#include "mesh/cidr.h"
#include "subnetra/config.h"

static void add_rule(sw_subnetra_config *config, sw_subnetra_cidr dst, uint32_t target)
{
    config->rules[config->rule_count++] = (sw_subnetra_rule){ .dst = dst, .forward = true, .target = target };
}

static sw_status add_hub(sw_subnetra_config *config, const sw_enrol_plan *plan, const char *host)
{
    sw_subnetra_peer_config *hub;
    sw_status status = sw_subnetra_config_add_peer(config, plan->hub_id, (sw_subnetra_cidr){ 0 }, &hub);
    if (status != SW_OK)
        return status;
    strcpy(hub->name, "hub");
    hub->endpoint.port = plan->hub_port;
    if (!sw_endpoint_parse_ip(sw_text_of(host), &hub->endpoint)) {
        hub->host = strdup(host);
        if (!hub->host)
            return SW_ERR_NO_MEMORY;
    }
    for (size_t i = 0; i < plan->route_count && status == SW_OK; i++)
        status = sw_subnetra_config_add_route(config, hub, plan->routes[i]);
    return status;
}

static sw_status fill(sw_subnetra_config *config, const sw_enrol_plan *plan, const char *host)
{
    *config = (sw_subnetra_config){
        .role = SW_SUBNETRA_SPOKE,
        .local_id = plan->id,
        .local_tun_mtu = plan->mtu,
        .has_local_tun_ip = true,
        .local_tun_ip = plan->address,
        .virtual_subnet = sw_cidr_network(plan->address),
        .obfuscate = plan->obfuscate,
        .keepalive_secs = SW_SUBNETRA_SPOKE_KEEPALIVE_SECS,
        .ephemeral_port = true,
        .listen_ports = { SW_SUBNETRA_DEFAULT_PORT },
        .listen_port_count = 1,
        .rules = calloc(2 + (size_t)plan->own_count, sizeof *config->rules),
    };
    if (!config->rules)
        return SW_ERR_NO_MEMORY;
    add_rule(config, (sw_subnetra_cidr){ plan->address.address, 32 }, SW_SUBNETRA_LOCAL);
    for (size_t i = 0; i < plan->own_count; i++)
        add_rule(config, plan->own[i], SW_SUBNETRA_LOCAL);
    add_rule(config, config->virtual_subnet, plan->hub_id);
    return add_hub(config, plan, host);
}

sw_status sw_enrol_plan_config(const sw_enrol_plan *plan, const char *host, sw_subnetra_config **config)
{
    *config = malloc(sizeof **config);
    sw_status status = *config ? fill(*config, plan, host) : SW_ERR_NO_MEMORY;
    if (status != SW_OK) {
        sw_subnetra_config_free(*config);
        *config = NULL;
    }
    return status;
}
