#include "services/lewes/pool.h"

#include <arpa/inet.h>
#include <stdio.h>

enum { MAX_HOST_BITS = 24, MIN_HOST_BITS = 2 };

bool lewes_ip_parse(sw_text text, sw_endpoint *address)
{
    sw_label bracketed;
    if (sw_endpoint_parse_ip(text, address))
        return true;
    if (text.len + 3 > sizeof bracketed.text)
        return false;
    snprintf(bracketed.text, sizeof bracketed.text, "[%.*s]", (int)text.len, text.at);
    return sw_endpoint_parse_ip(sw_text_of(bracketed.text), address);
}

bool lewes_pool_parse(lewes_pool *pool, bool ipv6, sw_text text)
{
    sw_endpoint network = { 0 };
    uint64_t prefix, width = ipv6 ? 128 : 32;
    if (!lewes_ip_parse(sw_text_split(&text, '/'), &network) || sw_endpoint_is_ipv4(&network) == ipv6 ||
        !sw_text_number(text, width - MIN_HOST_BITS, &prefix) || prefix < 8)
        return false;
    for (uint64_t bit = 0; bit < width - prefix; bit++)
        network.ip[15 - bit / 8] &= (uint8_t) ~(1u << bit % 8);
    if (ipv6)
        memcpy(pool->base.ipv6, network.ip, 16);
    else
        memcpy(pool->base.ipv4, network.ip + 12, 4);
    *(ipv6 ? &pool->ipv6_prefix : &pool->ipv4_prefix) = (unsigned)prefix;
    return true;
}

/* The last address is IPv4's broadcast. */
uint32_t lewes_pool_end(const lewes_pool *pool)
{
    unsigned bits = SW_MIN(32 - pool->ipv4_prefix, 128 - pool->ipv6_prefix);
    return (UINT32_C(1) << SW_MIN(bits, MAX_HOST_BITS)) - 1;
}

lewes_addresses lewes_pool_at(const lewes_pool *pool, uint32_t offset)
{
    lewes_addresses a = pool->base;
    sw_store_be(a.ipv4, sw_load_be(a.ipv4, 4) + offset, 4);
    sw_store_be(a.ipv6 + 12, sw_load_be(a.ipv6 + 12, 4) + offset, 4);
    return a;
}

uint32_t lewes_pool_offset(const lewes_pool *pool, bool ipv6, const lewes_addresses *a)
{
    const lewes_addresses *base = &pool->base;
    uint64_t offset = ipv6 ? sw_load_be(a->ipv6 + 12, 4) - sw_load_be(base->ipv6 + 12, 4)
                           : sw_load_be(a->ipv4, 4) - sw_load_be(base->ipv4, 4);
    bool inside = offset >= LEWES_FIRST_OFFSET && offset < lewes_pool_end(pool);
    return inside && (!ipv6 || memcmp(a->ipv6, base->ipv6, 12) == 0) ? (uint32_t)offset : 0;
}

sw_label lewes_ipv4_text(const uint8_t address[4])
{
    sw_label label;
    inet_ntop(AF_INET, address, label.text, sizeof label.text);
    return label;
}

sw_label lewes_ipv6_text(const uint8_t address[16])
{
    sw_label label;
    inet_ntop(AF_INET6, address, label.text, sizeof label.text);
    return label;
}
