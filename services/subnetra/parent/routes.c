#include "services/subnetra/parent/routes.h"

#include <errno.h>

#include "mesh/cidr.h"
#include "os/log.h"
#include "os/netlink.h"
#include "os/offload.h"
#include "os/udp.h"

/* The default route into the device lives in a table of its own, so the host's stays in place beneath it. */
enum {
    EXIT_TABLE = 18020,
    EXIT_PRIORITY = 18020,
    EXIT_PRIORITIES = 4,
    MAX_RULES = 2 * SW_SUBNETRA_MAX_PORTS + 2
};

/* A pass over the host. */
typedef struct {
    const subnetra_device *device;
    const subnetra_setup *old, *wanted;
    bool restore, failed, restored;
} pass;

static void want(subnetra_setup *setup, sw_subnetra_cidr cidr)
{
    /* The kernel routes the address's own subnet by itself. */
    if (cidr.prefix && !(setup->has_address && sw_cidr_same_network(cidr, setup->address)))
        sw_cidr_list_add(&setup->routes, cidr);
}

bool subnetra_setup_plan(subnetra_setup *setup, const sw_subnetra_config *config)
{
    *setup = (subnetra_setup){
        .mtu = config->local_tun_mtu,
        .has_address = config->has_local_tun_ip,
        .address = config->local_tun_ip,
    };
    for (size_t i = 0; config->role != SW_SUBNETRA_SPOKE && i < config->peer_count; i++) {
        want(setup, config->peers[i]->allowed_src);
        for (size_t j = 0; j < config->peers[i]->route_count; j++)
            want(setup, config->peers[i]->routes[j]);
    }
    for (size_t i = 0; config->role == SW_SUBNETRA_SPOKE && i < config->rule_count; i++) {
        if (config->rules[i].target != SW_SUBNETRA_LOCAL) {
            want(setup, config->rules[i].dst);
            setup->exit_node |= config->rules[i].dst.prefix == 0;
        }
    }
    sw_cidr_list_sort(&setup->routes);
    return !setup->routes.err;
}

static os_prefix prefix_of(sw_subnetra_cidr cidr)
{
    return (os_prefix){ cidr.address, cidr.prefix };
}

/* Takes the result of adding something. Returns whether it is there for the first time. */
static bool added(pass *p, int err, bool had, const char *what)
{
    if (err && err != -EEXIST && !p->failed) {
        os_say("cannot set %s of %s: %s", what, p->device->name, strerror(-err));
        p->failed = true;
    }
    p->restored |= had && !err;
    return !had && !err;
}

static void set_link(pass *p)
{
    /* Held to this, each TSO packet makes exactly one GSO send, with no small remainder. The limit is in
     * bytes, since one in segments would have the kernel cut up longer bursts of small datagrams. */
    enum { USUAL_HEADERS = 52, KERNEL_RESERVE = 512 };
    unsigned mtu = p->wanted->mtu;
    unsigned segments = SW_MIN(OS_UDP_MAX_PAYLOAD / (mtu + SW_SUBNETRA_OVERHEAD), (unsigned)OS_MAX_RUN);
    unsigned size = segments * (mtu - USUAL_HEADERS) + KERNEL_RESERVE;
    added(p, os_link_up(p->device->netlink, p->device->link, mtu != p->old->mtu ? mtu : 0, size), false,
          "the MTU and state");
}

static int change_address(const pass *p, os_change change, sw_subnetra_cidr address)
{
    return os_address_change(p->device->netlink, change, p->device->link, prefix_of(address));
}

static void set_address(pass *p)
{
    const subnetra_setup *old = p->old, *wanted = p->wanted;
    bool kept =
        old->has_address && wanted->has_address && sw_cidr_compare(&old->address, &wanted->address) == 0;
    /* A device loses all its routes with its last address, the operator's too. And a second address in one
     * subnet goes with the first. So the new one stands in alone while the old one goes. */
    sw_subnetra_cidr stand_in = { wanted->address.address, 32 };
    bool standing =
        old->has_address && wanted->has_address && !kept && change_address(p, OS_ADD, stand_in) == 0;
    if (old->has_address && !kept)
        change_address(p, OS_REMOVE, old->address);
    if (wanted->has_address)
        added(p, change_address(p, OS_ADD, wanted->address), kept, "the address");
    if (standing && wanted->address.prefix < 32)
        change_address(p, OS_REMOVE, stand_in);
}

static bool has_route(const subnetra_setup *setup, const sw_subnetra_cidr *route)
{
    const sw_cidr_list *routes = &setup->routes;
    return routes->count && bsearch(route, routes->items, routes->count, sizeof *route, sw_cidr_compare);
}

bool subnetra_route_enters(int netlink, unsigned link, sw_subnetra_cidr network)
{
    /* Its first host may be this one, so try the second too. */
    for (uint32_t host = 1; host <= 2; host++) {
        sw_endpoint to =
            sw_endpoint_ipv4(sw_cidr_network(network).address + (network.prefix < 31 ? host : 0), 0);
        os_route route;
        if (os_route_find(netlink, &to, 0, &route) == 0 && route.link == link)
            return true;
    }
    return false;
}

static void set_routes(pass *p)
{
    const subnetra_device *device = p->device;
    const sw_subnetra_cidr *routes = p->wanted->routes.items;
    for (size_t i = 0; i < p->wanted->routes.count && !p->failed; i++) {
        bool had = has_route(p->old, &routes[i]);
        if (had && !p->restore)
            continue;
        int err = os_route_change(device->netlink, OS_ADD, device->link, prefix_of(routes[i]), 0);
        if (added(p, err, had, "a route") && !subnetra_route_enters(device->netlink, device->link, routes[i]))
            os_warn("%s also has a route through another device, which wins; its traffic will not enter %s",
                    sw_cidr_format(routes[i]).text, device->name);
    }
    routes = p->old->routes.items;
    for (size_t i = 0; i < p->old->routes.count; i++)
        if (!has_route(p->wanted, &routes[i]))
            os_route_change(device->netlink, OS_REMOVE, device->link, prefix_of(routes[i]), 0);
}

/* Our own datagrams take the host's routes or none. The rest take its specific routes, such as its LAN's, or
 * else the device. */
static size_t list_rules(const subnetra_setup *setup, os_routing_rule rules[MAX_RULES])
{
    size_t count = 0;
    if (!setup->exit_node)
        return count;
    for (size_t i = 0; i < setup->port_count; i++) {
        rules[count++] = (os_routing_rule){ EXIT_PRIORITY, .from_udp_port = setup->ports[i] };
        rules[count++] =
            (os_routing_rule){ EXIT_PRIORITY + 1, .from_udp_port = setup->ports[i], .unreachable = true };
    }
    rules[count++] = (os_routing_rule){ EXIT_PRIORITY + 2, .skip_default = true };
    rules[count++] = (os_routing_rule){ EXIT_PRIORITY + 3, .table = EXIT_TABLE };
    return count;
}

static bool has_rule(const os_routing_rule *rules, size_t count, const os_routing_rule *rule)
{
    for (size_t i = 0; i < count; i++)
        if (rules[i].priority == rule->priority && rules[i].from_udp_port == rule->from_udp_port)
            return true;
    return false;
}

static void set_exit(pass *p)
{
    int netlink = p->device->netlink;
    os_routing_rule old[MAX_RULES], wanted[MAX_RULES];
    size_t old_count = list_rules(p->old, old), wanted_count = list_rules(p->wanted, wanted);
    for (uint32_t i = 0; wanted_count && !old_count && i < EXIT_PRIORITIES; i++)
        os_rules_clear(netlink, EXIT_PRIORITY + i); /* what a node that was killed left behind */
    for (size_t i = 0; i < wanted_count; i++)
        added(p, os_rule_change(netlink, OS_ADD, &wanted[i]), has_rule(old, old_count, &wanted[i]),
              "a routing rule");
    if (wanted_count && !p->failed)
        added(p, os_route_change(netlink, OS_ADD, p->device->link, (os_prefix){ 0 }, EXIT_TABLE), old_count,
              "the default route");
    else if (old_count)
        os_route_change(netlink, OS_REMOVE, p->device->link, (os_prefix){ 0 }, EXIT_TABLE);
    for (size_t i = old_count; i-- > 0;)
        if (!has_rule(wanted, wanted_count, &old[i]))
            os_rule_change(netlink, OS_REMOVE, &old[i]);
}

bool subnetra_setup_apply(const subnetra_device *device, const subnetra_setup *old,
                          const subnetra_setup *wanted, bool restore)
{
    pass p = { device, old, wanted, .restore = restore };
    if (wanted->mtu)
        set_link(&p);
    set_address(&p);
    set_routes(&p);
    set_exit(&p);
    if (p.restored && !p.failed)
        os_say("%s had lost an address, route or rule; it is back", device->name);
    return !p.failed;
}
