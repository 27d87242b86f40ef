/* The third pass: ranges, and values that contradict each other. */
#include <strings.h>

#include "subnetra/config.h"
#include "subnetra/policy.h"

enum { MIN_MTU = 68, MAX_MTU = 1500 };

typedef struct {
    const sw_subnetra_peer_config *peer;
    size_t index;
} entry;

/* A way in which no two peers may be alike. Sorting by `order` brings some offending pair together. */
typedef struct {
    sw_subnetra_peer_key key;
    int (*order)(const void *a, const void *b);
    bool (*clash)(const entry *a, const entry *b); /* NULL: when they sort as equal */
    const char *name, *verb, *hint;
} uniqueness;

static const sw_subnetra_peer_config *peer_of(const void *e)
{
    return ((const entry *)e)->peer;
}

static int by_psk(const void *a, const void *b)
{
    return memcmp(peer_of(a)->psk, peer_of(b)->psk, SW_SUBNETRA_KEY_SIZE);
}

static int by_id(const void *a, const void *b)
{
    return peer_of(a)->id - peer_of(b)->id;
}

static int by_endpoint(const void *left, const void *right)
{
    const sw_subnetra_peer_config *a = peer_of(left), *b = peer_of(right);
    int order = memcmp(&a->endpoint, &b->endpoint, sizeof a->endpoint);
    return order ? order : strcasecmp(a->host ? a->host : "", b->host ? b->host : "");
}

static int by_network(const void *left, const void *right)
{
    sw_subnetra_cidr a = peer_of(left)->allowed_src, b = peer_of(right)->allowed_src;
    uint32_t first_a = a.address & sw_ip_netmask(a.prefix), first_b = b.address & sw_ip_netmask(b.prefix);
    return (first_a > first_b) - (first_a < first_b);
}

static bool overlap(const entry *a, const entry *b)
{
    return sw_subnetra_cidr_contains(a->peer->allowed_src, b->peer->allowed_src.address) ||
           sw_subnetra_cidr_contains(b->peer->allowed_src, a->peer->allowed_src.address);
}

static const uniqueness unique_psk = {
    KEY_PSK,   by_psk,
    NULL,      "DuplicatePsk",
    "repeats", "each link needs its own key: run 'sealwire subnetra keygen' and set the new one on both ends"
};
static const uniqueness unique_id = { KEY_ID,        by_id,     NULL,
                                      "DuplicateId", "repeats", "give each node its own id" };
static const uniqueness unique_endpoint = {
    KEY_ENDPOINT,
    by_endpoint,
    NULL,
    "DuplicateEndpoint",
    "repeats",
    "give a peer behind NAT any unused endpoint; its real one is learned from its first datagram"
};
static const uniqueness unique_network = {
    KEY_ALLOWED_SRC, by_network,
    overlap,         "HubAllowedSrcOverlap",
    "overlaps",      "a hub routes by allowed_src, so each address can belong to one peer only"
};

static void check_unique(sw_subnetra_loader *l, const uniqueness *rule)
{
    size_t count = l->config->peer_count;
    entry *entries = calloc(count + 1, sizeof *entries);
    if (!entries && l->err == SW_OK)
        l->err = SW_ERR_NO_MEMORY;
    if (!entries)
        return;
    for (size_t i = 0; i < count; i++)
        entries[i] = (entry){ l->config->peers[i], i };
    qsort(entries, count, sizeof *entries, rule->order);
    for (size_t i = 1; i < count && l->err == SW_OK; i++) {
        const entry *a = &entries[i - 1], *b = &entries[i];
        if (rule->clash ? !rule->clash(a, b) : rule->order(a, b) != 0)
            continue;
        const sw_subnetra_value *earlier = sw_subnetra_peer_setting(l, SW_MIN(a->index, b->index), rule->key);
        const sw_subnetra_value *later = sw_subnetra_peer_setting(l, SW_MAX(a->index, b->index), rule->key);
        sw_subnetra_complain(l, later->line, rule->name, rule->hint, "this %s %s the one on line %u",
                             later->key, rule->verb, earlier->line);
    }
    free(entries);
}

static void require(sw_subnetra_loader *l, bool holds, const sw_subnetra_value *value, const char *name,
                    const char *fault, const char *hint)
{
    if (!holds)
        sw_subnetra_complain(l, value->line, name, hint, "%s %s", value->key, fault);
}

static void check_keys(sw_subnetra_loader *l)
{
    static const uint8_t zero[SW_SUBNETRA_KEY_SIZE];
    const sw_subnetra_config *config = l->config;
    require(l, config->peer_count > 0 || config->enrol_address.port, sw_subnetra_setting(l, KEY_PEERS),
            "InvalidPsk", "is missing or empty",
            "add a peer, or start from the files that 'sealwire subnetra init' writes");
    for (size_t i = 0; i < config->peer_count; i++)
        require(l, memcmp(config->peers[i]->psk, zero, sizeof zero) != 0,
                sw_subnetra_peer_setting(l, i, KEY_PSK), "InvalidPsk", "is all zero",
                "run 'sealwire subnetra keygen' and set the new key on both ends");
    check_unique(l, &unique_psk);
}

static void check_id_range(sw_subnetra_loader *l, const sw_subnetra_value *id)
{
    require(l, id->number <= UINT16_MAX, id, "PeerIdOutOfRange", "is too large", "use 1 to 65535");
}

static void check_ranges(sw_subnetra_loader *l)
{
    const sw_subnetra_config *config = l->config;
    require(l, config->local_tun_mtu >= MIN_MTU && config->local_tun_mtu <= MAX_MTU,
            sw_subnetra_setting(l, KEY_LOCAL_TUN_MTU), "MtuOutOfRange", "is not from 68 to 1500",
            "use the MTU of the path less 64: 1436 on Ethernet");
    for (size_t i = 0; i < config->listen_port_count; i++)
        for (size_t j = 0; j < i; j++)
            require(l, config->listen_ports[i] != config->listen_ports[j],
                    sw_subnetra_setting(l, KEY_LISTEN_PORTS), "DuplicateListenPort", "names a port twice",
                    "list each port once");
    check_id_range(l, sw_subnetra_setting(l, KEY_LOCAL_ID));
    for (size_t i = 0; i < config->peer_count; i++)
        check_id_range(l, sw_subnetra_peer_setting(l, i, KEY_ID));
}

static void check_hub(sw_subnetra_loader *l)
{
    for (size_t i = 0; i < l->config->peer_count; i++)
        require(l, l->config->peers[i]->allowed_src.prefix > 0,
                sw_subnetra_peer_setting(l, i, KEY_ALLOWED_SRC), "HubPeerNeedsAllowedSrc",
                "is missing or covers every address",
                "on a hub, set it to the spoke's address or network, such as 10.0.0.2/32");
    check_unique(l, &unique_network);
}

static void check_enrol(sw_subnetra_loader *l, const sw_subnetra_value *enrol)
{
    const sw_subnetra_config *config = l->config;
    require(l, config->role == SW_SUBNETRA_HUB, enrol, "InvalidEnrol", "is for a hub",
            "set \"role\": \"hub\"; a spoke runs 'sealwire subnetra join -', and needs no config");
    require(l, config->rotate_secs > 0, sw_subnetra_child(enrol, KEY_ROTATE_SECS), "InvalidEnrol",
            "cannot be 0", "use 1 or more, or remove the key for 120");
    require(l, !config->max_key_age_secs || config->max_key_age_secs > config->rotate_secs,
            sw_subnetra_child(enrol, KEY_MAX_KEY_AGE_SECS), "InvalidEnrol", "is not above rotate_secs",
            "leave time for a few tries, or remove the key for no limit");
    require(l, config->enrol_second_port != config->enrol_address.port,
            sw_subnetra_child(enrol, KEY_SECOND_PORT), "InvalidEnrol", "is the port of address",
            "name another, such as 443, or remove the key");
    require(l, !config->mesh || !config->ephemeral_port, sw_subnetra_child(enrol, KEY_MESH), "InvalidEnrol",
            "needs a fixed UDP port", "remove ephemeral_port");
}

static void check_spoke(sw_subnetra_loader *l)
{
    const sw_subnetra_config *config = l->config;
    const sw_subnetra_value *routes = sw_subnetra_setting(l, KEY_LOCAL_ROUTES);
    const sw_subnetra_value *tun_ip = sw_subnetra_setting(l, KEY_LOCAL_TUN_IP);
    require(l, config->peer_count == 1, sw_subnetra_setting(l, KEY_PEERS), "SpokeNeedsOneHub",
            "has more than one entry", "a spoke has one peer, its hub; for more, use the role \"manual\"");
    require(l, routes->count || config->has_local_tun_ip, tun_ip, "SpokeMissingLocal", "is missing",
            "set this spoke's address, such as 10.0.0.2/24, or its local_routes");
    bool reachable = !routes->count || !config->has_local_tun_ip;
    for (size_t i = 0; i < routes->count; i++) { /* these are the first rules */
        require(l, config->rules[i].dst.prefix > 0, sw_subnetra_child(routes, i), "SpokeLocalRouteTooBroad",
                "covers every address", "list only the networks behind this spoke");
        reachable |= sw_subnetra_cidr_contains(config->rules[i].dst, config->local_tun_ip.address);
    }
    require(l, reachable, routes, NULL, "leaves out local_tun_ip, so nothing can reach this spoke itself",
            "add that address as a /32");
}

static void check_identities(sw_subnetra_loader *l)
{
    const sw_subnetra_config *config = l->config;
    require(l, config->local_id != 0, sw_subnetra_setting(l, KEY_LOCAL_ID), "MissingLocalId",
            "is missing or 0", "give this node an id from 1 to 65535");
    for (size_t i = 0; i < config->peer_count; i++) {
        const sw_subnetra_value *id = sw_subnetra_peer_setting(l, i, KEY_ID);
        require(l, id->number != 0, id, "ReservedPeerId", "is missing or 0", "use that peer's local_id");
        require(l, id->number != config->local_id, id, "SelfReference", "is this node's own local_id",
                "use that peer's local_id");
    }
    check_unique(l, &unique_id);
    check_unique(l, &unique_endpoint);
}

void sw_subnetra_config_check(sw_subnetra_loader *l)
{
    l->stage = SW_SUBNETRA_BAD_SETTINGS;
    if (sw_subnetra_setting(l, KEY_ENROL)->set)
        check_enrol(l, sw_subnetra_setting(l, KEY_ENROL));
    check_keys(l);
    check_ranges(l);
    if (l->config->role == SW_SUBNETRA_HUB)
        check_hub(l);
    if (l->config->role == SW_SUBNETRA_SPOKE)
        check_spoke(l);
    l->stage = SW_SUBNETRA_BAD_PEERS;
    check_identities(l);
    require(l, l->config->local_tun_mtu <= SW_SUBNETRA_MAX_PACKET, sw_subnetra_setting(l, KEY_LOCAL_TUN_MTU),
            NULL, "is above 1452, the largest packet that Subnetra carries", "use 1436 on Ethernet");
}
