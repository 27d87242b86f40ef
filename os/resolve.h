/* Host names. This blocks and reads the network, so a daemon does it in a child. */
#pragma once

#include "core/endpoint.h"

enum { OS_MAX_ADDRESSES = 16 };

/* Lists a host's addresses, best first, each with `port`. Returns how many, or a negative error for
 * gai_strerror. */
int os_resolve_all(const char *host, uint16_t port, sw_endpoint addresses[OS_MAX_ADDRESSES]);

/* Sets the address of `endpoint`, and keeps the one it has if that is still among the answers. Returns 0, or
 * an error for gai_strerror. */
int os_resolve(const char *host, sw_endpoint *endpoint);
