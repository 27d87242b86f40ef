/* Stock's variables, defaults and version, and our one switch. */
#pragma once

#include <stdbool.h>

#include "core/util.h"

/* The release whose replies we give. Its scripts look for this number. */
#define SUBNETRA_STOCK_VERSION "0.9.0"

/* What the tunnel adds to a packet: its own header and tag, UDP, and IP. */
enum { SUBNETRA_IPV4_OVERHEAD = 36 + 8 + 20, SUBNETRA_IPV6_OVERHEAD = 36 + 8 + 40 };

static inline const char *subnetra_variable(const char *name, const char *fallback)
{
    const char *value = getenv(name);
    return value && *value ? value : fallback;
}

static inline const char *subnetra_socket_path(void)
{
    return subnetra_variable("SUBNETRA_SOCK", "/run/subnetra/subnetra.sock");
}

static inline const char *subnetra_tun_name(void)
{
    return subnetra_variable("SUBNETRA_TUN", "snr0");
}

static inline bool subnetra_offloads_wanted(void)
{
    const char *value = subnetra_variable("SEALWIRE_OFFLOADS", "on");
    return strcasecmp(value, "off") != 0 && strcmp(value, "0") != 0;
}
