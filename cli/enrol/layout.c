#include "cli/enrol/layout.h"

#include <stdio.h>

#include "core/ipv4.h"

/* Members take the upper half of the ids and of the subnet first, since `init` and `add-spoke`, which know
 * nothing of them, count from the bottom. */
enum { FIRST_ID = 32768 };

static bool covers(sw_subnetra_cidr outer, sw_subnetra_cidr inner)
{
    return outer.prefix <= inner.prefix &&
           ((outer.address ^ inner.address) & sw_ip_netmask(outer.prefix)) == 0;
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

bool enrol_clashes(const sw_subnetra_config *config, const enrol_members *members, const enrol_member *member,
                   char reason[ENROL_MAX_REASON])
{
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
    ENROL_EACH_MEMBER (other, members)
        if (other != member && members_clash(member, other))
            return blame(reason, member, other->name, other->rotation.id);
    return false;
}

/* The last address of whatever holds `address`, or 0 if it is free. */
static uint32_t end_of_holder(const sw_subnetra_config *config, const enrol_members *members,
                              uint32_t address)
{
    if (config->has_local_tun_ip && config->local_tun_ip.address == address)
        return address;
    ENROL_EACH_MEMBER (m, members)
        if (m->address == address)
            return address;
    for (size_t i = 0; i < config->peer_count; i++)
        if (covers(config->peers[i]->allowed_src, host(address)))
            return address | ~sw_ip_netmask(config->peers[i]->allowed_src.prefix);
    return 0;
}

static uint32_t first_free(const sw_subnetra_config *config, const enrol_members *members, uint64_t from,
                           uint64_t until)
{
    for (uint32_t end; from < until; from = (uint64_t)end + 1)
        if (!(end = end_of_holder(config, members, (uint32_t)from)))
            return (uint32_t)from;
    return 0;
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
    sw_subnetra_cidr subnet = subnet_of(config);
    uint64_t first = subnet.address, size = UINT64_C(1) << (32 - subnet.prefix);
    newcomer->rotation.id = free_id(config, members);
    newcomer->address =
        subnet.prefix ? first_free(config, members, first + SW_MAX(size / 2, 1), first + size - 1) : 0;
    if (!newcomer->address && subnet.prefix)
        newcomer->address = first_free(config, members, first + 1, first + size / 2);
    return newcomer->address ? NULL : "virtual_subnet has no free address";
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
