/* The second pass: what each value means, and the policy that a role implies. */
#include "subnetra/config.h"

#include <stdio.h>

#include "core/endpoint.h"
#include "subnetra/numbers.h"

enum { DEFAULT_MTU = 1436, ROTATE_SECS = 120 };

static const uint16_t default_ports[] = { SW_SUBNETRA_DEFAULT_PORT, 18023,
                                          18026 }; /* a spoke takes the first alone */

static void *allocate(sw_subnetra_loader *l, size_t count, size_t size)
{
    void *memory = l->err == SW_OK ? calloc(count + 1, size) : NULL;
    if (!memory && l->err == SW_OK)
        l->err = SW_ERR_NO_MEMORY;
    return memory;
}

static void refuse(sw_subnetra_loader *l, const sw_subnetra_value *value, const char *name, const char *hint)
{
    if (value->set)
        sw_subnetra_complain(l, value->line, name, hint, "%s cannot be %s", value->key,
                             sw_text_quote(value->text).text);
    else
        sw_subnetra_complain(l, value->line, name, hint, "%s is missing", value->key);
}

static sw_subnetra_cidr cidr_of(sw_subnetra_loader *l, const sw_subnetra_value *value, sw_subnetra_cidr cidr)
{
    if (value->set && sw_subnetra_cidr_parse(value->text, &cidr) != SW_OK)
        refuse(l, value, "InvalidCidr",
               "write one IPv4 address with its prefix length and no spaces, such as 10.0.0.2/32 or "
               "10.0.1.0/24");
    return cidr;
}

static sw_subnetra_role role_of(sw_subnetra_loader *l, const sw_subnetra_value *value)
{
    if (sw_text_is(value->text, "hub"))
        return SW_SUBNETRA_HUB;
    if (sw_text_is(value->text, "spoke"))
        return SW_SUBNETRA_SPOKE;
    if (value->set && !sw_text_is(value->text, "manual"))
        refuse(l, value, "InvalidRole", "write \"hub\", \"spoke\" or \"manual\", in lower case");
    return SW_SUBNETRA_MANUAL;
}

static bool list_fits(sw_subnetra_loader *l, const sw_subnetra_value *list, size_t max, const char *name)
{
    if (list->count > max)
        sw_subnetra_complain(l, list->line, name, "shorten the list", "%s has %zu entries; the limit is %zu",
                             list->key, list->count, max);
    return list->count <= max;
}

static void add_port(sw_subnetra_loader *l, const sw_subnetra_value *port)
{
    if (port->number == 0)
        sw_subnetra_complain(l, port->line, "InvalidListenPort",
                             "use 1 to 65535, or set \"ephemeral_port\": true for any free port",
                             "%s cannot be 0", port->key);
    l->config->listen_ports[l->config->listen_port_count++] = (uint16_t)port->number;
}

static void load_ports(sw_subnetra_loader *l)
{
    const sw_subnetra_value *list = sw_subnetra_setting(l, KEY_LISTEN_PORTS);
    const sw_subnetra_value *single = sw_subnetra_setting(l, KEY_LISTEN_PORT);
    sw_subnetra_config *config = l->config;
    if (!list->set && single->set) {
        add_port(l, single);
    } else if (!list->set) {
        memcpy(config->listen_ports, default_ports, sizeof default_ports);
        config->listen_port_count = config->role == SW_SUBNETRA_SPOKE ? 1 : SW_COUNT(default_ports);
    } else if (list->count == 0) {
        sw_subnetra_complain(l, list->line, "NoListenPort", "add a port, or remove the key for the default",
                             "listen_ports is empty");
    } else if (list_fits(l, list, SW_SUBNETRA_MAX_PORTS, "TooManyListenPorts")) {
        for (size_t i = 0; i < list->count; i++)
            add_port(l, sw_subnetra_child(list, i));
    }
    config->ephemeral_port = sw_subnetra_setting(l, KEY_EPHEMERAL_PORT)->number;
}

static void load_psk(sw_subnetra_loader *l, sw_subnetra_peer_config *peer, const sw_subnetra_value *value)
{
    static const char hint[] =
        "copy it again from that peer, or run 'sealwire subnetra keygen' and set the new "
        "key on both ends";
    if (!value->set)
        sw_subnetra_complain(l, value->line, "InvalidPsk", hint, "peer %u has no psk", peer->id);
    else if (value->text.len != 2 * sizeof peer->psk)
        sw_subnetra_complain(l, value->line, "InvalidPsk", hint,
                             "the psk of peer %u has %zu characters; it needs 64 hex digits", peer->id,
                             value->text.len);
    else if (!sw_hex_decode(peer->psk, sizeof peer->psk, value->text))
        sw_subnetra_complain(l, value->line, "InvalidPsk", hint,
                             "the psk of peer %u has a character that is no hex digit", peer->id);
}

static void load_endpoint(sw_subnetra_loader *l, sw_endpoint *endpoint, const char **host_name,
                          const sw_subnetra_value *value)
{
    sw_text port_text, host = sw_endpoint_split(value->text, &port_text);
    uint32_t port = 0, address;
    bool valid = !sw_subnetra_parse_integer(port_text, UINT16_MAX, &port) && port != 0;
    if (valid && sw_subnetra_parse_ipv4(host, &address)) {
        *endpoint = sw_endpoint_ipv4(address, 0);
    } else if (valid && sw_is_host_name(host)) {
        char *name = allocate(l, host.len, 1);
        *host_name = name ? memcpy(name, host.at, host.len) : NULL;
    } else if (!valid || !sw_endpoint_parse_ip(host, endpoint)) {
        refuse(l, value, "InvalidEndpoint",
               "write an address or host name and a port: 192.0.2.1:18020, [2001:db8::1]:18020 or "
               "hub.example:18020");
    }
    endpoint->port = (uint16_t)port;
}

static void load_name(sw_subnetra_loader *l, sw_subnetra_peer_config *peer, const sw_subnetra_value *value)
{
    for (size_t i = 0; i < value->text.len; i++) {
        char c = value->text.at[i];
        if (i == SW_SUBNETRA_MAX_NAME || c < ' ' || c > '~') {
            refuse(l, value, "InvalidPeerName", "use at most 32 printable ASCII characters");
            return;
        }
        peer->name[i] = c;
    }
}

static void load_peers(sw_subnetra_loader *l)
{
    const sw_subnetra_value *list = sw_subnetra_setting(l, KEY_PEERS);
    sw_subnetra_config *config = l->config;
    list_fits(l, list, SW_SUBNETRA_MAX_PEERS, "TooManyPeers");
    config->peer_count = 0;
    config->peers = allocate(l, list->count, sizeof(sw_subnetra_peer_config *));
    for (size_t i = 0; i < list->count && l->err == SW_OK; i++) {
        sw_subnetra_peer_config *peer = allocate(l, 0, sizeof *peer);
        if (!peer)
            return;
        config->peers[config->peer_count++] = peer;
        peer->id = (uint16_t)sw_subnetra_peer_setting(l, i, KEY_ID)->number;
        load_psk(l, peer, sw_subnetra_peer_setting(l, i, KEY_PSK));
        load_endpoint(l, &peer->endpoint, &peer->host, sw_subnetra_peer_setting(l, i, KEY_ENDPOINT));
        peer->allowed_src =
            cidr_of(l, sw_subnetra_peer_setting(l, i, KEY_ALLOWED_SRC), (sw_subnetra_cidr){ 0 });
        load_name(l, peer, sw_subnetra_peer_setting(l, i, KEY_NAME));
    }
}

static void add_rule(sw_subnetra_config *config, sw_subnetra_cidr dst, uint32_t target)
{
    config->rules[config->rule_count++] = (sw_subnetra_rule){ .dst = dst, .forward = true, .target = target };
}

/* Routes are checked in every role, and become rules on a spoke. With none, `fallback` does. */
static void load_routes(sw_subnetra_loader *l, sw_subnetra_node_key key, sw_subnetra_cidr fallback,
                        uint32_t target)
{
    const sw_subnetra_value *list = sw_subnetra_setting(l, key);
    if (!list_fits(l, list, SW_SUBNETRA_MAX_ROUTES, "TooManyRoutes"))
        return;
    for (size_t i = 0; i < SW_MAX(list->count, 1u); i++) {
        sw_subnetra_cidr route = list->count ? cidr_of(l, sw_subnetra_child(list, i), fallback) : fallback;
        if (l->config->role == SW_SUBNETRA_SPOKE)
            add_rule(l->config, route, target);
    }
}

static void load_rules(sw_subnetra_loader *l)
{
    sw_subnetra_config *config = l->config;
    config->rules =
        allocate(l, config->peer_count + 2 * (size_t)SW_SUBNETRA_MAX_ROUTES, sizeof *config->rules);
    if (!config->rules || !config->peers)
        return;
    load_routes(l, KEY_LOCAL_ROUTES, (sw_subnetra_cidr){ config->local_tun_ip.address, 32 },
                SW_SUBNETRA_LOCAL);
    load_routes(l, KEY_REMOTE_ROUTES, config->virtual_subnet, config->peer_count ? config->peers[0]->id : 0);
    for (size_t i = 0; config->role == SW_SUBNETRA_HUB && i < config->peer_count; i++)
        add_rule(config, config->peers[i]->allowed_src, config->peers[i]->id);
}

static uint32_t number_or(const sw_subnetra_loader *l, sw_subnetra_node_key key, uint32_t fallback)
{
    const sw_subnetra_value *value = sw_subnetra_setting(l, key);
    return value->set ? value->number : fallback;
}

static void load_enrol(sw_subnetra_loader *l)
{
    const sw_subnetra_value *enrol = sw_subnetra_setting(l, KEY_ENROL);
    sw_subnetra_config *config = l->config;
    if (!enrol->set || l->err != SW_OK)
        return;
    const sw_subnetra_value *rotate = sw_subnetra_child(enrol, KEY_ROTATE_SECS);
    const sw_subnetra_value *search = sw_subnetra_child(enrol, KEY_PORT_SEARCH);
    load_endpoint(l, &config->enrol_address, &config->enrol_host, sw_subnetra_child(enrol, KEY_ADDRESS));
    config->rotate_secs = rotate->set ? rotate->number : ROTATE_SECS;
    config->max_key_age_secs = sw_subnetra_child(enrol, KEY_MAX_KEY_AGE_SECS)->number;
    config->mesh = sw_subnetra_child(enrol, KEY_MESH)->number;
    config->port_search = !search->set || search->number;
    config->enrol_second_port = (uint16_t)sw_subnetra_child(enrol, KEY_SECOND_PORT)->number;
}

static void load(sw_subnetra_loader *l)
{
    sw_subnetra_config *config = l->config = allocate(l, 0, sizeof *config);
    if (!config)
        return;
    const sw_subnetra_value *psk = sw_subnetra_setting(l, KEY_OBSOLETE_PSK);
    const sw_subnetra_value *tun_ip = sw_subnetra_setting(l, KEY_LOCAL_TUN_IP);
    if (psk->text.len)
        sw_subnetra_complain(l, psk->line, "InvalidPsk", "give each entry of peers a psk of its own",
                             "a psk for the whole node is obsolete");

    config->role = role_of(l, sw_subnetra_setting(l, KEY_ROLE));
    config->local_id = (uint16_t)number_or(l, KEY_LOCAL_ID, 0);
    config->local_tun_mtu = (uint16_t)number_or(l, KEY_LOCAL_TUN_MTU, DEFAULT_MTU);
    config->obfuscate = number_or(l, KEY_OBFUSCATE, true);
    config->keepalive_secs = number_or(
        l, KEY_KEEPALIVE_SECS, config->role == SW_SUBNETRA_SPOKE ? SW_SUBNETRA_SPOKE_KEEPALIVE_SECS : 0);
    config->virtual_subnet =
        cidr_of(l, sw_subnetra_setting(l, KEY_VIRTUAL_SUBNET), (sw_subnetra_cidr){ 0x0a000000, 24 });
    config->has_local_tun_ip = tun_ip->text.len > 0;
    if (config->has_local_tun_ip)
        config->local_tun_ip = cidr_of(l, tun_ip, config->local_tun_ip);
    load_ports(l);
    load_peers(l);
    load_rules(l);
    load_enrol(l);
}

static void decode(sw_subnetra_loader *l, const void *bytes, size_t len, sw_buffer *text)
{
    if (len > SW_SUBNETRA_MAX_CONFIG) {
        sw_subnetra_complain(l, 1, "ConfigTooLarge", "check that this is the right file",
                             "the file is larger than %d MiB", SW_SUBNETRA_MAX_CONFIG >> 20);
        return;
    }
    sw_status status = sw_text_decode(bytes, len, text);
    if (status == SW_ERR_MALFORMED)
        sw_subnetra_complain(l, 1, "SyntaxError", "save it as UTF-8", "the file starts as UTF-16 but is not");
    else
        l->err = status;
}

sw_status sw_subnetra_config_parse(sw_text text, sw_subnetra_report_fn *report, void *context,
                                   sw_subnetra_config **config)
{
    sw_subnetra_loader l = { .report = report, .context = context, .stage = SW_SUBNETRA_BAD_VALUE };
    sw_buffer decoded = { 0 };
    decode(&l, (const uint8_t *)text.at, text.len, &decoded);
    if (l.err == SW_OK)
        sw_subnetra_config_read(&l, decoded.data, decoded.len);
    load(&l);
    if (l.err == SW_OK)
        sw_subnetra_config_check(&l);
    sw_subnetra_value_release(&l.root);
    sw_buffer_release(&decoded);
    if (l.err != SW_OK)
        sw_subnetra_config_free(l.config);
    *config = l.err == SW_OK ? l.config : NULL;
    return l.err;
}
