/* Keeps the device set up, and notices when the host's network changes. */
#pragma once

#include "os/netlink.h"
#include "runtime/service.h"
#include "services/subnetra/parent/routes.h"

/* Set the first four, and in the rest -1 for each descriptor. */
typedef struct {
    bool watch_only; /* as stock, which leaves the set-up to the host */
    void *context;
    rt_handler *on_setup_lost, *on_network_change;

    subnetra_device device;
    subnetra_setup applied;
    int watch, loop_pipe; /* the packet process writes to the pipe */
    os_network_changes pending;
    rt_event changes, loops, timer;
} subnetra_host;

/* These two are false after saying why not. The second takes the routes of `wanted`. */
bool subnetra_host_start(subnetra_host *host, struct event_base *base, const char *device);
bool subnetra_host_apply(subnetra_host *host, const subnetra_setup *wanted, bool restore);
void subnetra_host_stop(subnetra_host *host);
