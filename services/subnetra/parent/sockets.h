/* A node's UDP sockets. */
#pragma once

#include <sealwire/subnetra.h>

#include "os/udp.h"

typedef struct {
    os_udp_socket udp[SW_SUBNETRA_MAX_PORTS];
    size_t count;
    bool ephemeral;
    uint16_t preferred_port; /* for an ephemeral socket that is opened after these; may be 0 */
} subnetra_sockets;

/* Opens those that `config` wants, sharing any that `old` has. False after saying why not. Close them either
 * way. */
bool subnetra_sockets_open(subnetra_sockets *sockets, const sw_subnetra_config *config,
                           const subnetra_sockets *old);

/* Closes all but those that `kept` shares, if it is not NULL. Returns how often the closed ones overflowed.
 */
uint64_t subnetra_sockets_close(subnetra_sockets *sockets, const subnetra_sockets *kept);
