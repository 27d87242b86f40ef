#include "services/subnetra/parent/host.h"

#include <errno.h>
#include <net/if.h>
#include <unistd.h>

#include "os/file.h"
#include "os/log.h"

enum { QUIET_MS = 300 }; /* changes come in bursts */

bool subnetra_host_apply(subnetra_host *host, const subnetra_setup *wanted, bool restore)
{
    bool ok = host->watch_only || subnetra_setup_apply(&host->device, &host->applied, wanted, restore);
    sw_cidr_list_release(&host->applied.routes);
    host->applied = *wanted;
    return ok;
}

static void on_quiet(void *context)
{
    subnetra_host *host = context;
    os_network_changes changes = host->pending;
    host->pending = (os_network_changes){ 0 };
    if (changes.link_down && !host->watch_only)
        os_say("%s went down; setting it up again", host->device.name);
    if (changes.link_down || changes.setup_lost)
        host->on_setup_lost(host->context);
    if (changes.other_routes)
        host->on_network_change(host->context);
}

static bool any(os_network_changes changes)
{
    return changes.link_down || changes.setup_lost || changes.other_routes;
}

static void on_changes(void *context)
{
    subnetra_host *host = context;
    bool waiting = any(host->pending);
    os_netlink_changes(host->watch, host->device.link, &host->pending);
    if (!waiting && any(host->pending))
        rt_event_after(&host->timer, QUIET_MS);
}

static void on_loop(void *context)
{
    const subnetra_host *host = context;
    sw_endpoint to;
    os_route route;
    if (read(host->loop_pipe, &to, sizeof to) != sizeof to)
        return;
    if (os_route_find(host->device.netlink, &to, host->applied.ports[0], &route) == 0)
        os_warn("the route %s/%u sends our own datagrams for %s back into %s, where they are dropped",
                sw_endpoint_format_ip(&route.network).text, route.prefix, sw_endpoint_format_ip(&to).text,
                host->device.name);
    else
        os_warn("a route sends our own datagrams for %s back into %s, where they are dropped",
                sw_endpoint_format_ip(&to).text, host->device.name);
    os_hint("narrow that route, or add one for the peer: ip route add %s via GATEWAY",
            sw_endpoint_format_ip(&to).text);
}

static bool watch(subnetra_host *host, struct event_base *base, rt_event *event, int fd, rt_handler *handler)
{
    if (fd < 0)
        return true;
    return rt_event_init(event, base, fd, EV_READ | EV_PERSIST, handler, host) &&
           rt_event_enable(event, true);
}

bool subnetra_host_start(subnetra_host *host, struct event_base *base, const char *device)
{
    host->device = (subnetra_device){ os_netlink_open(), if_nametoindex(device), device };
    host->watch = os_netlink_watch();
    int err = SW_MIN(host->device.netlink, host->watch);
    if (err < 0 && !host->watch_only) {
        os_say("cannot open a netlink socket to set up %s: %s", device, strerror(-err));
        os_hint("under systemd, add AF_NETLINK to RestrictAddressFamilies");
        return false;
    }
    if (rt_event_init(&host->timer, base, -1, 0, on_quiet, host) &&
        watch(host, base, &host->loops, host->loop_pipe, on_loop) &&
        watch(host, base, &host->changes, host->watch, on_changes))
        return true;
    os_say("out of memory");
    return false;
}

void subnetra_host_stop(subnetra_host *host)
{
    subnetra_host_apply(host, &(subnetra_setup){ 0 }, false);
    rt_event_release(&host->timer);
    rt_event_release(&host->loops);
    rt_event_release(&host->changes);
    os_close(&host->device.netlink);
    os_close(&host->watch);
    os_close(&host->loop_pipe);
}
