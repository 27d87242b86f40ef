/* The sockets, which the capsule opens while it has the privilege, and hands to the switch. */
#include <errno.h>
#include <netdb.h>
#include <unistd.h>

#include "cli/lwf/capsule.h"
#include "os/resolve.h"
#include "runtime/channel.h"
#include "runtime/service.h"

enum { DEFAULT_MTU = 1350 };

static size_t position(const lwf_capsule *c, const char *interface)
{
    size_t i = 0;
    while (i < c->interface_count && strcmp(c->interfaces[i].name, interface) != 0)
        i++;
    return i;
}

bool lwf_links_want(lwf_capsule *c, const lwf_place *place)
{
    if (!place->interface[0] || position(c, place->interface) < c->interface_count)
        return true;
    if (c->interface_count == LWF_MAX_INTERFACES) {
        os_say("cannot use more than %d interfaces", LWF_MAX_INTERFACES);
        return false;
    }
    memcpy(c->interfaces[c->interface_count++].name, place->interface, IFNAMSIZ);
    return true;
}

bool lwf_links_read_options(lwf_capsule *c)
{
    size_t cursor = 0;
    for (const char *name; (name = cli_next_value(c->call, "eth", &cursor));) {
        lwf_place place;
        if (strchr(name, '/') || !lwf_place_parse_ethernet(sw_text_of(name), &place))
            return !cli_usage_error(c->call, "--eth cannot be %s: write the name of an interface",
                                    sw_text_quote(sw_text_of(name)).text);
        if (!lwf_links_want(c, &place))
            return false;
    }
    c->address.port = c->daemon && !c->interface_count ? SW_LWF_PORT : 0;
    return !cli_value(c->call, "listen") || cli_listen_address(c->call, "listen", &c->address);
}

static bool hand_over(lwf_capsule *c, lwf_setup_step step, const void *socket, size_t size, int fd)
{
    int err = rt_channel_send(c->netswitch.channel, step, socket, size, &(os_fds){ { fd }, 1 });
    close(fd);
    if (err)
        os_say("cannot start the switch: %s", strerror(-err));
    return !err;
}

static bool open_udp(lwf_capsule *c)
{
    os_udp_socket udp;
    int err = os_udp_open_at(&udp, &c->address, true);
    if (err) {
        rt_explain_listen(&c->address, err);
        return false;
    }
    c->address = os_socket_local(udp.fd);
    return hand_over(c, LWF_UDP, &udp, sizeof udp, udp.fd);
}

static bool open_ethernet(lwf_capsule *c, size_t i)
{
    const char *name = c->interfaces[i].name;
    os_ethernet ethernet;
    int err = os_ethernet_open(&ethernet, name, SW_LWF_ETHERTYPE);
    if (err) {
        os_say("cannot use the interface %s: %s", name, strerror(-err));
        os_hint(err == -EPERM ? "bare Ethernet needs root or CAP_NET_RAW" : "'ip link' lists the interfaces");
        return false;
    }
    if (ethernet.mtu < (c->options.mtu ? c->options.mtu : DEFAULT_MTU)) {
        c->options.mtu = SW_MAX(ethernet.mtu, (uint32_t)SW_LWF_MIN_MTU);
        if (cli_value(c->call, "mtu"))
            os_warn("%s carries only %u bytes, so --mtu is lowered to that", name, ethernet.mtu);
    }
    c->interfaces[i].index = ethernet.index;
    return hand_over(c, LWF_ETHERNET, &ethernet, sizeof ethernet, ethernet.fd);
}

bool lwf_links_open(lwf_capsule *c)
{
    for (size_t i = 0; i < c->interface_count; i++)
        if (!open_ethernet(c, i))
            return false;
    return open_udp(c);
}

bool lwf_links_find(const lwf_capsule *c, const lwf_place *place, sw_lwf_neighbour *link)
{
    *link = (sw_lwf_neighbour){ .udp.port = place->remote.port };
    if (!place->interface[0])
        return sw_endpoint_parse_ip(sw_text_of(place->remote.host), &link->udp);
    size_t i = position(c, place->interface);
    link->interface = i < c->interface_count ? c->interfaces[i].index : 0;
    memcpy(link->mac, place->mac, sizeof link->mac);
    return link->interface;
}

/* Nothing tells a datagram's sender that nobody listens, so there is no trying each address in turn. IPv4 is
 * the likelier to work. */
int lwf_look_up(const char *host, sw_endpoint *endpoint)
{
    sw_endpoint all[OS_MAX_ADDRESSES];
    int count = os_resolve_all(host, endpoint->port, all);
    if (count <= 0)
        return count ? count : EAI_NONAME;
    *endpoint = all[0];
    while (count--)
        if (sw_endpoint_is_ipv4(&all[count]))
            *endpoint = all[count];
    return 0;
}

bool lwf_links_resolve(const lwf_capsule *c, const lwf_place *place, sw_lwf_neighbour *link)
{
    int err = lwf_links_find(c, place, link) ? 0 : lwf_look_up(place->remote.host, &link->udp);
    if (err)
        os_say("cannot look up %s: %s", place->remote.host, gai_strerror(err));
    return !err;
}
