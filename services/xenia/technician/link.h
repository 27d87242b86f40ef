/* The technician's connection: dialling with the code, and dialling again when a link that could be resumed
 * drops. */
#pragma once

#include "runtime/backoff.h"
#include "runtime/resolver.h"
#include "services/xenia/channel.h"

/* Set the first part and zero the rest. It must stay in place. A zeroed one can be released. */
typedef struct {
    const sw_remote *remote;
    xenia_side side;
    /* on_end hears of a session that ends, and of a first connection that fails. */
    const xenia_handlers *handlers;
    void *context;

    xenia_channel channel;
    rt_resolver resolver;
    rt_event timer;
    rt_backoff backoff;
    unsigned dials;
    bool resuming;
} xenia_link;

/* False if out of memory. */
bool xenia_link_start(xenia_link *link);

/* Dials until a session opens with this password. */
void xenia_link_resume(xenia_link *link, const xenia_password *password);

/* `goodbye` is as for xenia_channel_close. */
void xenia_link_release(xenia_link *link, const char *goodbye);
