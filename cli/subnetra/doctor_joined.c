/* Links that were joined are in no config file. What the checks need of them comes from the node's status. */
#include "cli/output.h"
#include "cli/subnetra/doctor.h"
#include "cli/subnetra/new_config.h"
#include "mesh/enrol/plan_config.h"

static bool read_cidr(const json_t *text, sw_subnetra_cidr *cidr)
{
    return json_is_string(text) && sw_subnetra_cidr_parse(sw_text_of(json_string_value(text)), cidr) == SW_OK;
}

static uint16_t id_of(const json_t *object, const char *key)
{
    return (uint16_t)json_integer_value(json_object_get(object, key));
}

sw_subnetra_config *doctor_joined_config(const doctor *d)
{
    const json_t *hub = json_array_get(json_object_get(d->status, "peers"), 0);
    const char *host = json_string_value(json_object_get(hub, "host"));
    const char *endpoint = json_string_value(json_object_get(hub, "endpoint"));
    sw_enrol_plan plan = { id_of(d->status, "local_id"), id_of(hub, "id"), .mtu = SUBNETRA_DEFAULT_MTU };
    sw_remote remote = { 0 };
    sw_subnetra_config *config = NULL;
    if (!json_is_null(json_object_get(d->status, "config")) || !endpoint ||
        !read_cidr(json_object_get(d->status, "address"), &plan.address))
        return NULL;
    sw_remote_parse(sw_text_of(endpoint), 0, &remote);
    plan.hub_port = remote.port;
    sw_enrol_plan_config(&plan, host ? host : remote.host, &config);
    return config;
}

void doctor_add_joined_peers(const doctor *d, sw_subnetra_config *config)
{
    const json_t *peers = json_object_get(d->status, "peers");
    for (size_t i = 0; i < json_array_size(peers); i++) {
        const json_t *status = json_array_get(peers, i), *routes = json_object_get(status, "routes");
        const char *key = json_string_value(json_object_get(status, "key"));
        uint16_t id = id_of(status, "id");
        sw_subnetra_peer_config *peer = i < config->peer_count ? config->peers[i] : NULL;
        sw_subnetra_cidr cidr;
        if (!key || strcmp(key, "fixed") == 0)
            continue;
        if (!peer && config->role == SW_SUBNETRA_HUB &&
            read_cidr(json_object_get(status, "allowed_src"), &cidr))
            sw_subnetra_config_add_peer(config, id, cidr, &peer);
        for (size_t j = 0; peer && peer->id == id && read_cidr(json_array_get(routes, j), &cidr); j++)
            sw_subnetra_config_add_route(config, peer, cidr);
    }
}
