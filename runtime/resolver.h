/* Name look-up and dialling, one question at a time. The system's resolver blocks, reads the network and may
 * load any module, so it runs in a child without privilege, which lives only while there are questions. */
#pragma once

#include "core/remote.h"
#include "os/resolve.h"
#include "runtime/child.h"

typedef struct {
    char cause[128]; /* of a failure, safe to print. Else empty */
    uint32_t count;  /* a look-up's addresses, best first */
    sw_endpoint addresses[OS_MAX_ADDRESSES];
    int fd; /* a dialled connection, which is yours. Else -1 */
} rt_resolved;

/* It may ask the next question. */
typedef void rt_resolver_handler(void *context, const rt_resolved *answer);

/* It must stay in place while it is in use. A zeroed one can be released. */
typedef struct {
    struct event_base *base;
    rt_resolver_handler *on_answer;
    void *context;
    bool busy;
    bool keeps_child; /* set it after init, if a child that was forked later would inherit secrets */
    rt_child child;
    rt_event deadline;
} rt_resolver;

/* False if out of memory. */
bool rt_resolver_init(rt_resolver *resolver, struct event_base *base, rt_resolver_handler *on_answer,
                      void *context);

/* Each gets exactly one answer, and never from within the call. Ask only while it is not busy. */
void rt_resolver_look_up(rt_resolver *resolver, const char *host, uint16_t port);
void rt_resolver_dial(rt_resolver *resolver, const sw_remote *remote, unsigned timeout_ms);

/* Forgets the question under way, if there is one. */
void rt_resolver_cancel(rt_resolver *resolver);
void rt_resolver_release(rt_resolver *resolver);
