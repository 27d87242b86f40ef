/* Host names. This blocks and reads the network, so a daemon does it in a child. */
#pragma once

#include "core/endpoint.h"

enum { OS_MAX_ADDRESSES = 16 };

/* Lists a host's addresses, best first, each with `port`. Returns how many, or a negative error for
 * gai_strerror. */
int os_resolve_all(const char *host, uint16_t port, sw_endpoint addresses[OS_MAX_ADDRESSES]);

/* Sets `endpoint` to the best of one or more answers, or keeps it if it is still among them. */
void os_choose_address(const sw_endpoint *all, size_t count, sw_endpoint *endpoint);

/* Both of those. Returns 0, or an error for gai_strerror. */
int os_resolve(const char *host, sw_endpoint *endpoint);
