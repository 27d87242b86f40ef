#include "mesh/cidr.h"

#include <stdio.h>

#include "core/array.h"
#include "core/endpoint.h"
#include "core/ipv4.h"

sw_label sw_cidr_format_address(uint32_t address)
{
    sw_endpoint endpoint = sw_endpoint_ipv4(address, 0);
    return sw_endpoint_format_ip(&endpoint);
}

sw_label sw_cidr_format(sw_subnetra_cidr cidr)
{
    sw_label label;
    snprintf(label.text, sizeof label.text, "%.15s/%u", sw_cidr_format_address(cidr.address).text,
             cidr.prefix);
    return label;
}

void sw_cidr_write(sw_writer *w, sw_subnetra_cidr cidr)
{
    sw_write_be(w, cidr.address, 4);
    sw_write_be(w, cidr.prefix, 1);
}

sw_subnetra_cidr sw_cidr_read(sw_reader *r)
{
    uint32_t address = (uint32_t)sw_read_be(r, 4);
    return (sw_subnetra_cidr){ address, (uint8_t)sw_read_be(r, 1) };
}

sw_subnetra_cidr sw_cidr_network(sw_subnetra_cidr cidr)
{
    return (sw_subnetra_cidr){ cidr.address & sw_ip_netmask(cidr.prefix), cidr.prefix };
}

bool sw_cidr_has(sw_subnetra_cidr network, uint32_t address)
{
    return ((network.address ^ address) & sw_ip_netmask(network.prefix)) == 0;
}

bool sw_cidr_same_network(sw_subnetra_cidr a, sw_subnetra_cidr b)
{
    return a.prefix == b.prefix && sw_cidr_has(a, b.address);
}

int sw_cidr_compare(const void *left, const void *right)
{
    const sw_subnetra_cidr *a = left, *b = right;
    if (a->address != b->address)
        return a->address > b->address ? 1 : -1;
    return a->prefix - b->prefix;
}

bool sw_cidr_covers(sw_subnetra_cidr outer, sw_subnetra_cidr inner)
{
    return outer.prefix <= inner.prefix && sw_cidr_has(outer, inner.address);
}

void sw_cidr_list_add(sw_cidr_list *list, sw_subnetra_cidr cidr)
{
    sw_subnetra_cidr *items = sw_array_reserve(list->items, &list->capacity, list->count + 1, sizeof *items);
    if (!items) {
        list->err = SW_ERR_NO_MEMORY;
        return;
    }
    list->items = items;
    items[list->count++] = sw_cidr_network(cidr);
}

void sw_cidr_list_sort(sw_cidr_list *list)
{
    if (list->count)
        qsort(list->items, list->count, sizeof *list->items, sw_cidr_compare);
}

void sw_cidr_list_release(sw_cidr_list *list)
{
    free(list->items);
    *list = (sw_cidr_list){ 0 };
}
