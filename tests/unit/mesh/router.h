/* The router in front of a simulated machine. */
#pragma once

#include "core/endpoint.h"

typedef enum { NO_NAT, MASQUERADE, RANDOM_PORTS, NO_UDP, ROUTER_KINDS } router_kind;

typedef struct {
    router_kind kind;
    uint32_t address;
    struct mapping *mappings;
    size_t count;
} router;

/* Returns the public port of a datagram on its way out, or 0 if it may not pass. */
uint16_t router_out(router *r, uint64_t now, uint16_t port, const sw_endpoint *remote);

/* Returns the private port of one on its way in, or 0. */
uint16_t router_in(router *r, uint64_t now, uint16_t public_port, const sw_endpoint *remote);

void router_release(router *r);
