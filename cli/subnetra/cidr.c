#include "cli/subnetra/cidr.h"

#include <stdio.h>

#include "core/endpoint.h"
#include "core/ipv4.h"

sw_label subnetra_format_address(uint32_t address)
{
    sw_endpoint endpoint = sw_endpoint_ipv4(address, 0);
    return sw_endpoint_format_ip(&endpoint);
}

sw_label subnetra_format_cidr(sw_subnetra_cidr cidr)
{
    sw_label label;
    snprintf(label.text, sizeof label.text, "%.15s/%u", subnetra_format_address(cidr.address).text,
             cidr.prefix);
    return label;
}

sw_subnetra_cidr subnetra_network_of(sw_subnetra_cidr cidr)
{
    return (sw_subnetra_cidr){ cidr.address & sw_ip_netmask(cidr.prefix), cidr.prefix };
}

bool subnetra_network_has(sw_subnetra_cidr network, uint32_t address)
{
    return ((network.address ^ address) & sw_ip_netmask(network.prefix)) == 0;
}

bool subnetra_same_network(sw_subnetra_cidr a, sw_subnetra_cidr b)
{
    return a.prefix == b.prefix && subnetra_network_has(a, b.address);
}

int subnetra_compare_cidrs(const void *left, const void *right)
{
    const sw_subnetra_cidr *a = left, *b = right;
    return a->address != b->address ? (a->address > b->address) - (a->address < b->address)
                                    : a->prefix - b->prefix;
}
