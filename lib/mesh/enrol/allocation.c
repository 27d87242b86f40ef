#include "mesh/enrol/allocation.h"

#include <stdio.h>

#include "mesh/cidr.h"

/* Members take the upper half of the ids and of the subnet first, since `init` and `add-spoke`, which know
 * nothing of them, count from the bottom. */
enum { FIRST_ID = 32768 };

static bool overlap(sw_subnetra_cidr a, sw_subnetra_cidr b)
{
    return sw_cidr_covers(a, b) || sw_cidr_covers(b, a);
}

static sw_subnetra_cidr host(uint32_t address)
{
    return (sw_subnetra_cidr){ address, 32 };
}

sw_subnetra_cidr sw_enrol_subnet(const sw_subnetra_config *config)
{
    bool elsewhere = config->has_local_tun_ip &&
                     !sw_cidr_covers(config->virtual_subnet, host(config->local_tun_ip.address));
    return sw_cidr_network(elsewhere ? config->local_tun_ip : config->virtual_subnet);
}

static bool touches(const sw_enrol_member *m, sw_subnetra_cidr network)
{
    bool found = overlap(host(m->address), network);
    for (size_t i = 0; i < m->route_count; i++)
        found |= overlap(m->routes[i], network);
    return found;
}

static bool members_clash(const sw_enrol_member *a, const sw_enrol_member *b)
{
    bool found = a->rotation.id == b->rotation.id || touches(a, host(b->address));
    for (size_t i = 0; i < b->route_count; i++)
        found |= touches(a, b->routes[i]);
    return found;
}

static bool describe_clash(char reason[SW_ENROL_MAX_REASON], const sw_enrol_member *m, const char *other,
                           unsigned id)
{
    snprintf(reason, SW_ENROL_MAX_REASON,
             "%s (id %u, %.15s) shares its id, its address or a network with %s (id %u)", m->name,
             m->rotation.id, sw_cidr_format_address(m->address).text, other, id);
    return true;
}

bool sw_enrol_clashes_with_config(const sw_subnetra_config *config, const sw_enrol_member *member,
                                  char reason[SW_ENROL_MAX_REASON])
{
    if (!sw_cidr_covers(sw_enrol_subnet(config), host(member->address))) {
        snprintf(reason, SW_ENROL_MAX_REASON, "%s (id %u, %.15s) would be outside the hub's subnet",
                 member->name, member->rotation.id, sw_cidr_format_address(member->address).text);
        return true;
    }
    bool takes_hub = config->has_local_tun_ip && touches(member, host(config->local_tun_ip.address));
    for (size_t i = 0; i < member->route_count; i++)
        takes_hub |= overlap(member->routes[i], sw_enrol_subnet(config));
    if (takes_hub || member->rotation.id == config->local_id)
        return describe_clash(reason, member, "the hub or its subnet", config->local_id);
    for (size_t i = 0; i < config->peer_count; i++) {
        const sw_subnetra_peer_config *peer = config->peers[i];
        if (!peer->rotating && (peer->id == member->rotation.id || touches(member, peer->allowed_src)))
            return describe_clash(reason, member, peer->name[0] ? peer->name : "a peer of the config",
                                  peer->id);
    }
    return false;
}

bool sw_enrol_clashes_with_members(const sw_enrol_members *members, const sw_enrol_member *member,
                                   char reason[SW_ENROL_MAX_REASON])
{
    SW_ENROL_EACH_MEMBER (other, members)
        if (other != member && members_clash(member, other))
            return describe_clash(reason, member, other->name, other->rotation.id);
    return false;
}

typedef struct {
    sw_subnetra_cidr network; /* first, so that claims sort as networks do */
    const sw_enrol_member *owner;
} claim;

/* In order, a network comes just before those within it. */
static bool claims_clash(claim *claims, size_t count, char reason[SW_ENROL_MAX_REASON])
{
    qsort(claims, count, sizeof *claims, sw_cidr_compare);
    for (const claim *c = claims, *outer = claims; c < claims + count; c++) {
        if (!sw_cidr_covers(outer->network, c->network))
            outer = c;
        else if (c->owner != outer->owner)
            return describe_clash(reason, outer->owner, c->owner->name, c->owner->rotation.id);
    }
    return false;
}

static bool ids_clash(const sw_enrol_members *members, char reason[SW_ENROL_MAX_REASON])
{
    for (size_t i = 1; i < members->count; i++) {
        const sw_enrol_member *m = &members->all[i];
        if (m[-1].rotation.id == m->rotation.id)
            return describe_clash(reason, &m[-1], m->name, m->rotation.id);
    }
    return false;
}

bool sw_enrol_any_clash(const sw_enrol_members *members, char reason[SW_ENROL_MAX_REASON])
{
    if (ids_clash(members, reason))
        return true;
    claim *claims = calloc(members->count + 1, (1 + SW_ENROL_MAX_OWN_ROUTES) * sizeof *claims);
    size_t count = 0;
    if (!claims) {
        snprintf(reason, SW_ENROL_MAX_REASON, "out of memory");
        return true;
    }
    SW_ENROL_EACH_MEMBER (m, members) {
        claims[count++] = (claim){ host(m->address), m };
        for (size_t i = 0; i < m->route_count; i++)
            claims[count++] = (claim){ sw_cidr_network(m->routes[i]), m };
    }
    bool found = claims_clash(claims, count, reason);
    free(claims);
    return found;
}

/* Every network that is someone's, in order. They may overlap. */
static void list_held(const sw_subnetra_config *config, const sw_enrol_members *members, sw_cidr_list *held)
{
    sw_cidr_list_add(held, host(config->has_local_tun_ip ? config->local_tun_ip.address : 0));
    for (size_t i = 0; i < config->peer_count; i++)
        sw_cidr_list_add(held, config->peers[i]->allowed_src);
    SW_ENROL_EACH_MEMBER (m, members)
        sw_cidr_list_add(held, host(m->address));
    sw_cidr_list_sort(held);
}

static uint32_t first_free(const sw_cidr_list *held, uint64_t from, uint64_t until)
{
    for (size_t i = 0; i < held->count && held->items[i].address <= from; i++)
        from = SW_MAX(from, held->items[i].address + (UINT64_C(1) << (32 - held->items[i].prefix)));
    return from < until ? (uint32_t)from : 0;
}

static uint32_t free_address(sw_subnetra_cidr subnet, const sw_cidr_list *held)
{
    if (!subnet.prefix || subnet.prefix > 30)
        return 0;
    uint64_t first = subnet.address, size = UINT64_C(1) << (32 - subnet.prefix);
    uint32_t upper = first_free(held, first + size / 2, first + size - 1);
    return upper ? upper : first_free(held, first + 1, first + size / 2);
}

static uint16_t free_id(const sw_subnetra_config *config, const sw_enrol_members *members)
{
    static_assert(SW_SUBNETRA_MAX_PEERS + 1 < UINT16_MAX - FIRST_ID, "there is always one");
    bool taken[UINT16_MAX + 1] = { 0 };
    taken[config->local_id] = true;
    for (size_t i = 0; i < config->peer_count; i++)
        taken[config->peers[i]->id] = true;
    SW_ENROL_EACH_MEMBER (m, members)
        taken[m->rotation.id] = true;
    uint16_t id = FIRST_ID;
    while (taken[id])
        id++;
    return id;
}

static bool has_room(const sw_subnetra_config *config, const sw_enrol_members *members,
                     const sw_enrol_member *newcomer)
{
    size_t peers = members->count + 1, routes = newcomer->route_count;
    for (size_t i = 0; i < config->peer_count; i++) {
        peers += !config->peers[i]->rotating;
        routes += !config->peers[i]->rotating &&
                  !sw_cidr_covers(sw_enrol_subnet(config), config->peers[i]->allowed_src);
    }
    SW_ENROL_EACH_MEMBER (m, members)
        routes += m->route_count;
    return peers <= SW_SUBNETRA_MAX_PEERS && routes <= SW_ENROL_MAX_ROUTES;
}

const char *sw_enrol_allocate(const sw_subnetra_config *config, const sw_enrol_members *members,
                              sw_enrol_member *newcomer)
{
    if (!has_room(config, members, newcomer))
        return "a hub takes at most 4,096 spokes and invitations, with 1,024 networks behind them";
    sw_cidr_list held = { 0 };
    list_held(config, members, &held);
    newcomer->rotation.id = free_id(config, members);
    newcomer->address = free_address(sw_enrol_subnet(config), &held);
    sw_status status = held.err;
    sw_cidr_list_release(&held);
    if (status != SW_OK)
        return "out of memory";
    return newcomer->address ? NULL : "virtual_subnet has no free address";
}

sw_status sw_enrol_add_peer(sw_subnetra_config *config, const sw_enrol_member *member)
{
    sw_subnetra_peer_config *peer;
    sw_status status = sw_subnetra_config_add_peer(config, member->rotation.id, host(member->address), &peer);
    if (status != SW_OK)
        return status;
    memcpy(peer->name, member->name, sizeof peer->name);
    peer->member_link = sw_enrol_has_member_link(config, member);
    for (size_t i = 0; i < member->route_count && status == SW_OK; i++)
        status = sw_subnetra_config_add_route(config, peer, member->routes[i]);
    if (status != SW_OK)
        sw_subnetra_config_remove_peer(config, member->rotation.id);
    return status;
}

void sw_enrol_make_plan(sw_enrol_plan *plan, const sw_subnetra_config *config, const sw_enrol_member *member)
{
    sw_subnetra_cidr subnet = sw_enrol_subnet(config);
    plan->id = member->rotation.id;
    plan->hub_id = config->local_id;
    plan->mtu = config->local_tun_mtu;
    plan->obfuscate = config->obfuscate;
    plan->policy = (sw_enrol_policy){ config->rotate_secs, config->max_key_age_secs };
    plan->address = (sw_subnetra_cidr){ member->address, subnet.prefix };
    plan->own_count = (uint16_t)member->route_count;
    memcpy(plan->own, member->routes, sizeof plan->own);
    plan->route_count = 0;
    for (const sw_subnetra_rule *rule = config->rules; rule < config->rules + config->rule_count; rule++)
        if (rule->target != plan->id && !sw_cidr_covers(subnet, rule->dst) &&
            plan->route_count < SW_ENROL_MAX_ROUTES)
            plan->routes[plan->route_count++] = sw_cidr_network(rule->dst);
}
