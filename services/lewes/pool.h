/* The addresses that clients get inside the tunnel. A client has the same offset in both pools. */
#pragma once

#include "core/endpoint.h"

enum { LEWES_FIRST_OFFSET = 2 }; /* after the network's own address and the gateway's */

typedef struct {
    uint8_t ipv4[4], ipv6[16];
} lewes_addresses;

typedef struct {
    lewes_addresses base;
    unsigned ipv4_prefix, ipv6_prefix;
} lewes_pool;

/* Reads "10.1.0.0/16" or "fc01::/112" into that half of the pool. */
bool lewes_pool_parse(lewes_pool *pool, bool ipv6, sw_text text);

/* Offsets run from LEWES_FIRST_OFFSET to just below this. */
uint32_t lewes_pool_end(const lewes_pool *pool);
lewes_addresses lewes_pool_at(const lewes_pool *pool, uint32_t offset);

/* The offset of one of the two addresses, or 0 if it is not a client's address of this pool. */
uint32_t lewes_pool_offset(const lewes_pool *pool, bool ipv6, const lewes_addresses *addresses);

sw_label lewes_ipv4_text(const uint8_t address[4]);
sw_label lewes_ipv6_text(const uint8_t address[16]);

/* Reads an address of either kind, with or without brackets, and leaves the port alone. */
bool lewes_ip_parse(sw_text text, sw_endpoint *address);
