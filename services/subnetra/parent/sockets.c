#include "services/subnetra/parent/sockets.h"

#include <errno.h>
#include <unistd.h>

#include "os/log.h"
#include "services/subnetra/environment.h"

/* A port of 0 asks for the ephemeral socket. */
static const os_udp_socket *find_socket(const subnetra_sockets *sockets, uint16_t port)
{
    for (size_t i = 0; i < sockets->count; i++)
        if (sockets->udp[i].port == port || (sockets->ephemeral && port == 0))
            return &sockets->udp[i];
    return NULL;
}

static int open_socket(os_udp_socket *udp, uint16_t port, uint16_t preferred_port)
{
    if (!port && preferred_port && os_udp_open(udp, preferred_port, subnetra_offloads_wanted()) == 0)
        return 0;
    return os_udp_open(udp, port, subnetra_offloads_wanted());
}

bool subnetra_sockets_open(subnetra_sockets *sockets, const sw_subnetra_config *config,
                           const subnetra_sockets *old)
{
    *sockets = (subnetra_sockets){ .ephemeral = config->ephemeral_port };
    for (size_t wanted = sockets->ephemeral ? 1 : config->listen_port_count; sockets->count < wanted;) {
        uint16_t port = sockets->ephemeral ? 0 : config->listen_ports[sockets->count];
        const os_udp_socket *kept = find_socket(old, port);
        os_udp_socket *udp = &sockets->udp[sockets->count];
        int err = kept ? 0 : open_socket(udp, port, old->preferred_port);
        if (err) {
            os_say("cannot listen on UDP port %u: %s", port, strerror(-err));
            os_hint("%s, or change listen_ports",
                    err == -EACCES ? "grant CAP_NET_BIND_SERVICE" : "stop what uses it");
            return false;
        }
        if (kept)
            *udp = *kept;
        sockets->count++;
    }
    return true;
}

uint64_t subnetra_sockets_close(subnetra_sockets *sockets, const subnetra_sockets *kept)
{
    uint64_t overflows = 0;
    for (; sockets->count; sockets->count--) {
        const os_udp_socket *udp = &sockets->udp[sockets->count - 1];
        if (kept && find_socket(kept, udp->port))
            continue;
        overflows += os_udp_overflows(udp);
        close(udp->fd);
    }
    return overflows;
}
