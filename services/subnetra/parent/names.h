/* Keeps the addresses of peers that have host names fresh. A failure keeps the last good address. */
#pragma once

#include <sealwire/subnetra.h>

#include "runtime/backoff.h"
#include "runtime/resolver.h"

typedef struct {
    uint16_t id;
    char host[256];
    sw_endpoint endpoint; /* no address until the first answer */
    bool failing;
} subnetra_name;

/* Set the first two and zero the rest. */
typedef struct {
    void *context;
    /* After each look-up of a name that has an address, changed or not. */
    void (*on_address)(void *context, const subnetra_name *name, const rt_resolved *answer, bool first);

    subnetra_name *all;
    size_t count, next;
    bool outdated; /* the round under way began before the network changed */
    rt_resolver resolver;
    rt_event timer;
    rt_backoff backoff;
} subnetra_names;

/* These two return false if out of memory. */
bool subnetra_names_start(subnetra_names *names, struct event_base *base);
bool subnetra_names_configure(subnetra_names *names, const sw_subnetra_config *config);

/* Looks them all up again soon. */
void subnetra_names_refresh(subnetra_names *names);
bool subnetra_names_all_known(const subnetra_names *names);
void subnetra_names_stop(subnetra_names *names);
