/* Links that were joined are in no config file. What the checks need of them comes from the node's status. */
#include "cli/output.h"
#include "cli/subnetra/doctor.h"
#include "cli/subnetra/mesh.h"

static bool read_cidr(const json_t *text, sw_subnetra_cidr *cidr)
{
    return json_is_string(text) && sw_subnetra_cidr_parse(sw_text_of(json_string_value(text)), cidr) == SW_OK;
}

bool doctor_describe_joined_spoke(const doctor *d, sw_buffer *config)
{
    json_t *hub = json_array_get(json_object_get(d->status, "peers"), 0);
    json_t *address = json_object_get(d->status, "address");
    const char *host = json_string_value(json_object_get(hub, "host"));
    if (!json_is_null(json_object_get(d->status, "config")))
        return false;
    char unused_key[2 * SW_SUBNETRA_KEY_SIZE + 1]; /* the parser wants one, and a port */
    subnetra_new_key(unused_key);
    // clang-format off
    rt_add_json(config, json_pack("{ss sO sO sO s[{sO ss so}]}",
        "role", "spoke",
        "local_id", json_object_get(d->status, "local_id"),
        "local_tun_ip", address,
        "virtual_subnet", address,
        "peers",
            "id", json_object_get(hub, "id"),
            "psk", unused_key,
            "endpoint", host ? json_sprintf("%s:1", host) : json_incref(json_object_get(hub, "endpoint"))), 0);
    // clang-format on
    return true;
}

void doctor_add_joined_peers(const doctor *d, sw_subnetra_config *config)
{
    const json_t *peers = json_object_get(d->status, "peers");
    for (size_t i = 0; i < json_array_size(peers); i++) {
        const json_t *status = json_array_get(peers, i), *routes = json_object_get(status, "routes");
        const char *key = json_string_value(json_object_get(status, "key"));
        uint16_t id = (uint16_t)json_integer_value(json_object_get(status, "id"));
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
