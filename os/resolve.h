/* Host names. This blocks and reads the network, so a daemon does it in a child. */
#pragma once

#include "core/endpoint.h"

/* Sets the address of `endpoint`, and keeps the one it has if that is still among the answers. Returns 0, or
 * an error for gai_strerror. */
int os_resolve(const char *host, sw_endpoint *endpoint);
