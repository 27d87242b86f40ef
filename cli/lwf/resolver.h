/* Host names for a daemon in its sandbox: a child looks them up, and nothing waits for it. */
#pragma once

#include "cli/command.h"
#include "runtime/child.h"

enum { LWF_MAX_HOSTS = 64 };

typedef struct {
    char name[sizeof((rt_remote *)0)->host];
    sw_endpoint address; /* the last that was found */
    int err;
    bool asking;
    uint64_t fresh_until;
} lwf_host;

/* Start from { 0 }. */
typedef struct {
    rt_child child;
    lwf_host hosts[LWF_MAX_HOSTS];
} lwf_resolver;

/* Call it before any secret is in memory. False after saying why not. */
bool lwf_resolver_start(lwf_resolver *resolver);

/* Returns 0, EAI_INPROGRESS, or another error for gai_strerror. */
int lwf_resolver_get(lwf_resolver *resolver, const rt_remote *remote, sw_endpoint *endpoint);

/* Call when the child's channel is readable. */
void lwf_resolver_read(lwf_resolver *resolver);
