#include "services/lwf/options.h"

#include "os/log.h"

static size_t position(const lwf_sockets *sockets, const char *interface)
{
    size_t i = 0;
    while (i < sockets->interface_count && strcmp(sockets->interfaces[i].name, interface) != 0)
        i++;
    return i;
}

bool lwf_sockets_add(lwf_sockets *sockets, const lwf_link *link)
{
    if (!link->interface[0] || position(sockets, link->interface) < sockets->interface_count)
        return true;
    if (sockets->interface_count == LWF_MAX_INTERFACES) {
        os_say("cannot use more than %d interfaces", LWF_MAX_INTERFACES);
        return false;
    }
    memcpy(sockets->interfaces[sockets->interface_count++].name, link->interface, IFNAMSIZ);
    return true;
}

bool lwf_sockets_find(const lwf_sockets *sockets, const lwf_link *link, sw_lwf_neighbour *neighbour)
{
    *neighbour = (sw_lwf_neighbour){ .udp.port = link->remote.port };
    if (!link->interface[0])
        return sw_endpoint_parse_ip(sw_text_of(link->remote.host), &neighbour->udp);
    size_t i = position(sockets, link->interface);
    if (i == sockets->interface_count)
        return false;
    neighbour->interface = sockets->interfaces[i].index;
    memcpy(neighbour->mac, link->mac, sizeof neighbour->mac);
    return true;
}
