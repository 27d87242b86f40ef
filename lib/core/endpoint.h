/* Comparing, reading and printing sw_endpoint. */
#pragma once

#include "core/cursor.h"
#include "core/text.h"

static inline sw_endpoint sw_endpoint_ipv4(uint32_t address, uint16_t port)
{
    sw_endpoint endpoint = { .ip = { [10] = 0xff, [11] = 0xff }, .port = port };
    sw_store_be(endpoint.ip + 12, address, 4);
    return endpoint;
}

static inline bool sw_endpoint_is_ipv4(const sw_endpoint *endpoint)
{
    return sw_load_be(endpoint->ip, 8) == 0 && sw_load_be(endpoint->ip + 8, 4) == 0xffff;
}

static inline bool sw_endpoint_has_ip(const sw_endpoint *endpoint)
{
    return (sw_load_le(endpoint->ip, 8) | sw_load_le(endpoint->ip + 8, 8)) != 0;
}

static inline bool sw_endpoint_equal(const sw_endpoint *a, const sw_endpoint *b)
{
    return a->port == b->port && memcmp(a->ip, b->ip, sizeof a->ip) == 0;
}

/* What one party can be taken to own, for limits: an IPv4 address, or an IPv6 /64. */
static inline uint64_t sw_endpoint_network(const sw_endpoint *endpoint)
{
    return sw_load_be(endpoint->ip + (sw_endpoint_is_ipv4(endpoint) ? 8 : 0), 8);
}

/* Keys for a hash table. IPv4 never collides; IPv6 can, so compare after a look-up. */
static inline uint64_t sw_endpoint_hash_ip(const sw_endpoint *endpoint)
{
    uint64_t mixed =
        sw_load_be(endpoint->ip, 8) * UINT64_C(0xff51afd7ed558ccd) + sw_load_be(endpoint->ip + 8, 8);
    return mixed << 16 | mixed >> 48;
}

static inline uint64_t sw_endpoint_hash(const sw_endpoint *endpoint)
{
    return sw_endpoint_hash_ip(endpoint) ^ endpoint->port;
}

static inline uint32_t sw_endpoint_ipv4_address(const sw_endpoint *endpoint)
{
    return (uint32_t)sw_load_be(endpoint->ip + 12, 4);
}

/* As it travels: the address (16) and the port (2). */
static inline void sw_endpoint_write(sw_writer *w, const sw_endpoint *endpoint)
{
    sw_write(w, endpoint->ip, sizeof endpoint->ip);
    sw_write_be(w, endpoint->port, 2);
}

static inline sw_endpoint sw_endpoint_read(sw_reader *r)
{
    sw_endpoint endpoint;
    sw_read_into(r, endpoint.ip, sizeof endpoint.ip);
    endpoint.port = (uint16_t)sw_read_be(r, 2);
    return endpoint;
}

/* Parts "HOST:PORT" or "[IPV6]:PORT". With no port, port->at is NULL. Brackets stay on the host. */
sw_text sw_endpoint_split(sw_text text, sw_text *port);

/* Reads "a.b.c.d" or "[IPV6]", and leaves the port alone. */
bool sw_endpoint_parse_ip(sw_text host, sw_endpoint *endpoint);

/* The same, followed by ":PORT". */
bool sw_endpoint_parse(sw_text text, sw_endpoint *endpoint);

/* Whether `host` has the form of a DNS name, and not that of a mistyped address. */
bool sw_is_host_name(sw_text host);

sw_label sw_endpoint_format_ip(const sw_endpoint *endpoint); /* "192.0.2.1", "2001:db8::1" */
sw_label sw_endpoint_format(const sw_endpoint *endpoint);    /* "192.0.2.1:80", "[2001:db8::1]:80" */
