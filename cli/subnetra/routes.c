#include "cli/subnetra/routes.h"

#include <errno.h>

#include "cli/subnetra/request.h"
#include "os/log.h"
#include "os/netlink.h"
#include "os/offload.h"
#include "os/udp.h"

/* The default route into the device lives in a table of its own, so the host's stays in place beneath it. */
enum { EXIT_TABLE = 18020, EXIT_PRIORITY = 18020 };

static int compare(const void *left, const void *right)
{
    const sw_subnetra_cidr *a = left, *b = right;
    return a->address != b->address ? (a->address > b->address) - (a->address < b->address)
                                    : a->prefix - b->prefix;
}

static void want(subnetra_setup *setup, sw_subnetra_cidr cidr)
{
    sw_subnetra_cidr network = subnetra_network_of(cidr);
    /* The kernel routes the address's own subnet by itself. */
    if (cidr.prefix && !(setup->has_address && subnetra_same_network(cidr, setup->address)))
        sw_buffer_add(&setup->routes, &network, sizeof network);
}

bool subnetra_setup_plan(subnetra_setup *setup, const sw_subnetra_config *config)
{
    *setup = (subnetra_setup){
        .mtu = config->local_tun_mtu,
        .has_address = config->has_local_tun_ip,
        .address = config->local_tun_ip,
    };
    sw_buffer_add(&setup->routes, "", 0);
    for (size_t i = 0; config->role != SW_SUBNETRA_SPOKE && i < config->peer_count; i++)
        want(setup, config->peers[i]->allowed_src);
    for (size_t i = 0; config->role == SW_SUBNETRA_SPOKE && i < config->rule_count; i++) {
        if (config->rules[i].target != SW_SUBNETRA_LOCAL) {
            want(setup, config->rules[i].dst);
            setup->exit_node |= config->rules[i].dst.prefix == 0;
        }
    }
    if (setup->routes.err)
        return false;
    qsort(setup->routes.data, setup->routes.len / sizeof(sw_subnetra_cidr), sizeof(sw_subnetra_cidr),
          compare);
    return true;
}

static os_prefix prefix_of(sw_subnetra_cidr cidr)
{
    return (os_prefix){ cidr.address, cidr.prefix };
}

static bool succeeded(const subnetra_device *device, int err, const char *what)
{
    if (!err || err == -EEXIST)
        return true;
    os_say("cannot set %s of %s: %s", what, device->name, strerror(-err));
    return false;
}

static bool set_link(const subnetra_device *device, const subnetra_setup *old, const subnetra_setup *wanted)
{
    /* Held to this, each TSO packet makes exactly one GSO send, with no small remainder. */
    unsigned segments =
        SW_MIN(OS_UDP_MAX_PAYLOAD / (wanted->mtu + SW_SUBNETRA_OVERHEAD), (unsigned)OS_MAX_RUN);
    unsigned mtu = wanted->mtu != old->mtu ? wanted->mtu : 0;
    return succeeded(device, os_link_up(device->netlink, device->link, mtu, segments), "the MTU and state");
}

static bool set_address(const subnetra_device *device, const subnetra_setup *old,
                        const subnetra_setup *wanted)
{
    if (old->has_address && (!wanted->has_address || compare(&old->address, &wanted->address) != 0))
        os_address_change(device->netlink, OS_REMOVE, device->link, prefix_of(old->address));
    return !wanted->has_address ||
           succeeded(device,
                     os_address_change(device->netlink, OS_ADD, device->link, prefix_of(wanted->address)),
                     "the address");
}

static bool has_route(const subnetra_setup *setup, const sw_subnetra_cidr *route)
{
    return setup->routes.len &&
           bsearch(route, setup->routes.data, setup->routes.len / sizeof *route, sizeof *route, compare);
}

bool subnetra_route_enters(int netlink, unsigned link, sw_subnetra_cidr network)
{
    /* Its first host may be this one, so try the second too. */
    for (uint32_t host = 1; host <= 2; host++) {
        sw_endpoint to =
            sw_endpoint_ipv4(subnetra_network_of(network).address + (network.prefix < 31 ? host : 0), 0);
        os_route route;
        if (os_route_find(netlink, &to, 0, &route) == 0 && route.link == link)
            return true;
    }
    return false;
}

static bool set_routes(const subnetra_device *device, const subnetra_setup *old, const subnetra_setup *wanted)
{
    const sw_subnetra_cidr *routes = (const void *)wanted->routes.data;
    for (size_t i = 0; i < wanted->routes.len / sizeof *routes; i++) {
        int err = os_route_change(device->netlink, OS_ADD, device->link, prefix_of(routes[i]), 0);
        if (!succeeded(device, err, "a route"))
            return false;
        if (err && !has_route(old, &routes[i]) &&
            !subnetra_route_enters(device->netlink, device->link, routes[i]))
            os_warn(
                "%s already has a route through another device, and keeps it; its traffic will not enter %s",
                subnetra_format_cidr(routes[i]).text, device->name);
    }
    routes = (const void *)old->routes.data;
    for (size_t i = 0; i < old->routes.len / sizeof *routes; i++)
        if (!has_route(wanted, &routes[i]))
            os_route_change(device->netlink, OS_REMOVE, device->link, prefix_of(routes[i]), 0);
    return true;
}

static bool is_exempt(const subnetra_setup *setup, uint16_t port)
{
    for (size_t i = 0; setup->exit_node && i < setup->port_count; i++)
        if (setup->ports[i] == port)
            return true;
    return false;
}

static int change_exemption(const subnetra_device *device, os_change change, uint16_t port)
{
    return os_rule_change(device->netlink, change,
                          &(os_routing_rule){ EXIT_PRIORITY, .from_udp_port = port });
}

/* After the exemptions come the host's specific routes, such as its LAN's, and then the device. */
static int change_exit(const subnetra_device *device, os_change change)
{
    const os_routing_rule rules[] = { { EXIT_PRIORITY + 1, .skip_default = true },
                                      { EXIT_PRIORITY + 2, .table = EXIT_TABLE } };
    int err = os_route_change(device->netlink, change, device->link, (os_prefix){ 0 }, EXIT_TABLE);
    for (size_t i = 0; i < SW_COUNT(rules) && (!err || err == -EEXIST || change == OS_REMOVE); i++)
        err = os_rule_change(device->netlink, change, &rules[i]);
    return err;
}

static bool set_exit(const subnetra_device *device, const subnetra_setup *old, const subnetra_setup *wanted)
{
    for (size_t i = 0; wanted->exit_node && i < wanted->port_count; i++)
        if (!succeeded(device, change_exemption(device, OS_ADD, wanted->ports[i]), "a routing rule"))
            return false;
    if (old->exit_node && !wanted->exit_node)
        change_exit(device, OS_REMOVE);
    for (size_t i = 0; old->exit_node && i < old->port_count; i++)
        if (!is_exempt(wanted, old->ports[i]))
            change_exemption(device, OS_REMOVE, old->ports[i]);
    return !wanted->exit_node || succeeded(device, change_exit(device, OS_ADD), "the default route");
}

bool subnetra_setup_apply(const subnetra_device *device, const subnetra_setup *old,
                          const subnetra_setup *wanted)
{
    return (!wanted->mtu || set_link(device, old, wanted)) && set_address(device, old, wanted) &&
           set_routes(device, old, wanted) && set_exit(device, old, wanted);
}
