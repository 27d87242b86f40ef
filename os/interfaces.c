#include "os/interfaces.h"

#include <ifaddrs.h>
#include <net/if.h>

#include "os/socket.h"

static sw_endpoint endpoint_of(const struct sockaddr *address, sa_family_t family)
{
    os_sockaddr copy = { .v6 = { 0 } };
    memcpy(&copy, address, family == AF_INET ? sizeof copy.v4 : sizeof copy.v6);
    copy.any.sa_family = family;
    return os_sockaddr_endpoint(&copy);
}

static bool read_address(const struct ifaddrs *entry, sa_family_t family, os_interface_address *out)
{
    if (!entry->ifa_addr || !entry->ifa_netmask || entry->ifa_addr->sa_family != family ||
        (entry->ifa_flags & (IFF_UP | IFF_RUNNING | IFF_LOOPBACK)) != (IFF_UP | IFF_RUNNING))
        return false;
    sw_endpoint mask = endpoint_of(entry->ifa_netmask, family);
    size_t start = family == AF_INET ? 12 : 0;
    *out = (os_interface_address){ endpoint_of(entry->ifa_addr, family), (uint8_t)(8 * start) };
    for (size_t i = start; i < sizeof mask.ip; i++)
        out->prefix = (uint8_t)(out->prefix + __builtin_popcount(mask.ip[i]));
    return family == AF_INET || out->address.ip[0] != 0xfe;
}

static size_t list_family(const struct ifaddrs *all, const char *except, sa_family_t family,
                          os_interface_address *addresses, size_t max)
{
    size_t count = 0;
    for (const struct ifaddrs *entry = all; entry && count < max; entry = entry->ifa_next)
        if (strcmp(entry->ifa_name, except) != 0 && read_address(entry, family, &addresses[count]))
            count++;
    return count;
}

size_t os_list_addresses(const char *except, os_interface_address *addresses, size_t max)
{
    struct ifaddrs *all;
    if (getifaddrs(&all) < 0)
        return 0;
    size_t ipv6_share = list_family(all, except, AF_INET6, addresses, max / 2);
    size_t count = list_family(all, except, AF_INET, addresses, max - ipv6_share);
    count += list_family(all, except, AF_INET6, addresses + count, max - count);
    freeifaddrs(all);
    return count;
}
