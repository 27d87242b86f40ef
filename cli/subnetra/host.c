/* The node's dealings with the host's network. In stock's mode it only watches, and only if it may. */
#include <errno.h>
#include <unistd.h>

#include "cli/subnetra/daemon.h"

enum { SETTLE_MS = 300 }; /* changes come in bursts */

static bool update(subnetra_daemon *d)
{
    subnetra_host *host = &d->host;
    subnetra_setup wanted;
    bool ok = subnetra_setup_plan(&wanted, d->config);
    if (!ok)
        os_say("out of memory");
    /* The look-up of the hub's name must not go into a tunnel that waits for its answer. */
    wanted.exit_node &= host->applied.exit_node || subnetra_resolver_knows_all(d);
    for (; wanted.port_count < d->sockets.count; wanted.port_count++)
        wanted.ports[wanted.port_count] = d->sockets.udp[wanted.port_count].port;
    ok = ok && subnetra_setup_apply(&host->device, &host->applied, &wanted);
    sw_buffer_release(&host->applied.routes);
    host->applied = wanted;
    return ok;
}

void subnetra_host_update(subnetra_daemon *d)
{
    if (!d->options.stock && !update(d))
        rt_service_fail(&d->service);
}

static void settle(void *context)
{
    subnetra_daemon *d = context;
    os_network_changes changes = d->host.pending;
    d->host.pending = (os_network_changes){ 0 };
    if (changes.link_down && !d->options.stock)
        os_say("%s went down; setting it up again", d->tun.name);
    if (changes.link_down || changes.setup_lost)
        subnetra_host_update(d);
    if (changes.other_routes) {
        subnetra_order_worker(d, ORDER_ANNOUNCE, NULL, 0, NULL, NULL);
        subnetra_resolver_hurry(d);
    }
}

static bool any(os_network_changes changes)
{
    return changes.link_down || changes.setup_lost || changes.other_routes;
}

static void network_changed(void *context)
{
    subnetra_host *host = &((subnetra_daemon *)context)->host;
    bool waiting = any(host->pending);
    os_netlink_changes(host->watch, host->device.link, &host->pending);
    if (!waiting && any(host->pending))
        rt_event_after(host->timer, SETTLE_MS);
}

static void explain_loop(void *context)
{
    subnetra_daemon *d = context;
    sw_endpoint to;
    os_route route;
    if (read(d->host.loop_pipe, &to, sizeof to) != sizeof to)
        return;
    if (os_route_find(d->host.device.netlink, &to, d->sockets.udp[0].port, &route) == 0)
        os_warn("the route %s/%u sends our own datagrams for %s back into %s, where they are dropped",
                sw_endpoint_format_ip(&route.network).text, route.prefix, sw_endpoint_format_ip(&to).text,
                d->tun.name);
    else
        os_warn("a route sends our own datagrams for %s back into %s, where they are dropped",
                sw_endpoint_format_ip(&to).text, d->tun.name);
    os_hint("narrow that route, or add one for the peer: ip route add %s via GATEWAY",
            sw_endpoint_format_ip(&to).text);
}

bool subnetra_host_start(subnetra_daemon *d)
{
    subnetra_host *host = &d->host;
    host->device = (subnetra_device){ os_netlink_open(), if_nametoindex(d->tun.name), d->tun.name };
    host->watch = os_netlink_watch();
    int err = SW_MIN(host->device.netlink, host->watch);
    if (err < 0 && !d->options.stock) {
        os_say("cannot open a netlink socket to set up %s: %s", d->tun.name, strerror(-err));
        os_hint("under systemd, add AF_NETLINK to RestrictAddressFamilies");
        return false;
    }
    host->timer = rt_service_timer(&d->service, settle);
    return rt_service_on_readable(&d->service, host->loop_pipe, explain_loop) &&
           (host->watch < 0 || rt_service_on_readable(&d->service, host->watch, network_changed));
}

void subnetra_host_stop(subnetra_daemon *d)
{
    subnetra_host *host = &d->host;
    subnetra_setup_apply(&host->device, &host->applied, &(subnetra_setup){ 0 });
    sw_buffer_release(&host->applied.routes);
    os_close(&host->device.netlink);
    os_close(&host->watch);
    os_close(&host->loop_pipe);
}
