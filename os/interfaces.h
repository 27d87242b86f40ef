/* The addresses of this host. */
#pragma once

#include "core/endpoint.h"

typedef struct {
    sw_endpoint address;
    uint8_t prefix; /* of 128 bits, for IPv4 too */
} os_interface_address;

/* Lists those of interfaces that are up, but for `except`, loopback and link-local ones. Where there are
 * more than `max`, each family gets its half. Returns how many. */
size_t os_list_addresses(const char *except, os_interface_address *addresses, size_t max);
