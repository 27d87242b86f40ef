#include "cli/enrol/layout.h"

#include <stdio.h>

#include "cli/subnetra/cidr.h"

/* Members take the upper half of the ids and of the subnet first, since `init` and `add-spoke`, which know
 * nothing of them, count from the bottom. */
enum { FIRST_ID = 32768 };

static bool covers(sw_subnetra_cidr outer, sw_subnetra_cidr inner)
{
    return outer.prefix <= inner.prefix && subnetra_network_has(outer, inner.address);
}

static bool overlap(sw_subnetra_cidr a, sw_subnetra_cidr b)
{
    return covers(a, b) || covers(b, a);
}

static sw_subnetra_cidr host(uint32_t address)
{
    return (sw_subnetra_cidr){ address, 32 };
}

static sw_subnetra_cidr subnet_of(const sw_subnetra_config *config)
{
    bool elsewhere =
        config->has_local_tun_ip && !covers(config->virtual_subnet, host(config->local_tun_ip.address));
    return subnetra_network_of(elsewhere ? config->local_tun_ip : config->virtual_subnet);
}

static bool touches(const enrol_member *m, sw_subnetra_cidr network)
{
    bool found = overlap(host(m->address), network);
    for (size_t i = 0; i < m->route_count; i++)
        found |= overlap(m->routes[i], network);
    return found;
}

static bool members_clash(const enrol_member *a, const enrol_member *b)
{
    bool found = a->rotation.id == b->rotation.id || touches(a, host(b->address));
    for (size_t i = 0; i < b->route_count; i++)
        found |= touches(a, b->routes[i]);
    return found;
}

static bool blame(char reason[ENROL_MAX_REASON], const enrol_member *m, const char *other, unsigned id)
{
    snprintf(reason, ENROL_MAX_REASON,
             "%s (id %u, %.15s) shares its id, its address or a network with %s (id %u)", m->name,
             m->rotation.id, subnetra_format_address(m->address).text, other, id);
    return true;
}

bool enrol_clashes_with_config(const sw_subnetra_config *config, const enrol_member *member,
                               char reason[ENROL_MAX_REASON])
{
    if (!covers(subnet_of(config), host(member->address))) {
        snprintf(reason, ENROL_MAX_REASON, "%s (id %u, %.15s) would be outside the hub's subnet",
                 member->name, member->rotation.id, subnetra_format_address(member->address).text);
        return true;
    }
    bool takes_hub = config->has_local_tun_ip && touches(member, host(config->local_tun_ip.address));
    for (size_t i = 0; i < member->route_count; i++)
        takes_hub |= overlap(member->routes[i], subnet_of(config));
    if (takes_hub || member->rotation.id == config->local_id)
        return blame(reason, member, "the hub or its subnet", config->local_id);
    for (size_t i = 0; i < config->peer_count; i++) {
        const sw_subnetra_peer_config *peer = config->peers[i];
        if (!peer->rotating && (peer->id == member->rotation.id || touches(member, peer->allowed_src)))
            return blame(reason, member, peer->name[0] ? peer->name : "a peer of the config", peer->id);
    }
    return false;
}

bool enrol_clashes_with_members(const enrol_members *members, const enrol_member *member,
                                char reason[ENROL_MAX_REASON])
{
    ENROL_EACH_MEMBER (other, members)
        if (other != member && members_clash(member, other))
            return blame(reason, member, other->name, other->rotation.id);
    return false;
}

typedef struct {
    sw_subnetra_cidr network; /* first, so that claims sort as networks do */
    const enrol_member *owner;
} claim;

/* In order, a network comes just before those within it. */
static bool claims_clash(claim *claims, size_t count, char reason[ENROL_MAX_REASON])
{
    qsort(claims, count, sizeof *claims, subnetra_compare_cidrs);
    for (const claim *c = claims, *outer = claims; c < claims + count; c++) {
        if (!covers(outer->network, c->network))
            outer = c;
        else if (c->owner != outer->owner)
            return blame(reason, outer->owner, c->owner->name, c->owner->rotation.id);
    }
    return false;
}

bool enrol_any_clash(const enrol_members *members, char reason[ENROL_MAX_REASON])
{
    sw_buffer claims = { 0 };
    bool found = false;
    ENROL_EACH_MEMBER (m, members) {
        const enrol_member *first = enrol_member_with_id(members, m->rotation.id);
        found = found || (first != m && blame(reason, first, m->name, m->rotation.id));
        sw_buffer_add(&claims, &(claim){ host(m->address), m }, sizeof(claim));
        for (size_t i = 0; i < m->route_count; i++)
            sw_buffer_add(&claims, &(claim){ subnetra_network_of(m->routes[i]), m }, sizeof(claim));
    }
    if (claims.err)
        snprintf(reason, ENROL_MAX_REASON, "out of memory");
    found = found || claims.err ||
            (claims.len && claims_clash((void *)claims.data, claims.len / sizeof(claim), reason));
    sw_buffer_release(&claims);
    return found;
}

static void add_network(sw_buffer *list, sw_subnetra_cidr cidr)
{
    cidr = subnetra_network_of(cidr);
    sw_buffer_add(list, &cidr, sizeof cidr);
}

/* Every network that is someone's, in order. They may overlap. */
static void list_held(const sw_subnetra_config *config, const enrol_members *members, sw_buffer *held)
{
    add_network(held, host(config->has_local_tun_ip ? config->local_tun_ip.address : 0));
    for (size_t i = 0; i < config->peer_count; i++)
        add_network(held, config->peers[i]->allowed_src);
    ENROL_EACH_MEMBER (m, members)
        add_network(held, host(m->address));
    if (!held->err)
        qsort(held->data, held->len / sizeof(sw_subnetra_cidr), sizeof(sw_subnetra_cidr),
              subnetra_compare_cidrs);
}

static uint32_t first_free(const sw_buffer *held, uint64_t from, uint64_t until)
{
    const sw_subnetra_cidr *networks = (const void *)held->data;
    for (size_t i = 0; i < held->len / sizeof *networks && networks[i].address <= from; i++)
        from = SW_MAX(from, networks[i].address + (UINT64_C(1) << (32 - networks[i].prefix)));
    return from < until ? (uint32_t)from : 0;
}

static uint32_t free_address(sw_subnetra_cidr subnet, const sw_buffer *held)
{
    if (!subnet.prefix || subnet.prefix > 30)
        return 0;
    uint64_t first = subnet.address, size = UINT64_C(1) << (32 - subnet.prefix);
    uint32_t upper = first_free(held, first + size / 2, first + size - 1);
    return upper ? upper : first_free(held, first + 1, first + size / 2);
}

static uint16_t free_id(const sw_subnetra_config *config, const enrol_members *members)
{
    static_assert(SW_SUBNETRA_MAX_PEERS + 1 < UINT16_MAX - FIRST_ID, "there is always one");
    bool taken[UINT16_MAX + 1] = { 0 };
    taken[config->local_id] = true;
    for (size_t i = 0; i < config->peer_count; i++)
        taken[config->peers[i]->id] = true;
    ENROL_EACH_MEMBER (m, members)
        taken[m->rotation.id] = true;
    uint16_t id = FIRST_ID;
    while (taken[id])
        id++;
    return id;
}

static bool has_room(const sw_subnetra_config *config, const enrol_members *members,
                     const enrol_member *newcomer)
{
    size_t peers = enrol_member_count(members) + 1, routes = newcomer->route_count;
    for (size_t i = 0; i < config->peer_count; i++) {
        peers += !config->peers[i]->rotating;
        routes += !config->peers[i]->rotating && !covers(subnet_of(config), config->peers[i]->allowed_src);
    }
    ENROL_EACH_MEMBER (m, members)
        routes += m->route_count;
    return peers <= SW_SUBNETRA_MAX_PEERS && routes <= ENROL_MAX_ROUTES;
}

const char *enrol_allot(const sw_subnetra_config *config, const enrol_members *members,
                        enrol_member *newcomer)
{
    if (!has_room(config, members, newcomer))
        return "a hub takes at most 4,096 spokes and invitations, with 1,024 networks behind them";
    sw_buffer held = { 0 };
    list_held(config, members, &held);
    newcomer->rotation.id = free_id(config, members);
    newcomer->address = free_address(subnet_of(config), &held);
    const char *fault = held.err            ? "out of memory"
                        : newcomer->address ? NULL
                                            : "virtual_subnet has no free address";
    sw_buffer_release(&held);
    return fault;
}

sw_status enrol_add_peer(sw_subnetra_config *config, const enrol_member *member)
{
    sw_subnetra_peer_config *peer;
    sw_status status = sw_subnetra_config_add_peer(config, member->rotation.id, host(member->address), &peer);
    if (status != SW_OK)
        return status;
    memcpy(peer->name, member->name, sizeof peer->name);
    for (size_t i = 0; i < member->route_count && status == SW_OK; i++)
        status = sw_subnetra_config_add_route(config, peer, member->routes[i]);
    if (status != SW_OK)
        sw_subnetra_config_remove_peer(config, member->rotation.id);
    return status;
}

void enrol_draw_plan(enrol_plan *plan, const sw_subnetra_config *config, const enrol_member *member)
{
    sw_subnetra_cidr subnet = subnet_of(config);
    plan->id = member->rotation.id;
    plan->hub_id = config->local_id;
    plan->mtu = config->local_tun_mtu;
    plan->obfuscate = config->obfuscate;
    plan->policy = (enrol_policy){ config->rotate_secs, config->max_key_age_secs };
    plan->address = (sw_subnetra_cidr){ member->address, subnet.prefix };
    plan->own_count = (uint16_t)member->route_count;
    memcpy(plan->own, member->routes, sizeof plan->own);
    plan->route_count = 0;
    for (const sw_subnetra_rule *rule = config->rules; rule < config->rules + config->rule_count; rule++)
        if (rule->target != plan->id && !covers(subnet, rule->dst) && plan->route_count < ENROL_MAX_ROUTES)
            plan->routes[plan->route_count++] = subnetra_network_of(rule->dst);
}
