/* Takes the connections that arrive on a TCP socket. In a sandbox it needs accept4. */
#pragma once

#include "core/endpoint.h"
#include "runtime/event.h"

/* `fd` is yours to close. */
typedef void rt_arrival_handler(void *context, int fd, const sw_endpoint *remote);

/* It must stay in place while it is in use. A zeroed one can be released. */
typedef struct {
    int listener;
    unsigned batch;
    rt_arrival_handler *handler;
    void *context;
    rt_event readable, resume;
} rt_acceptor;

/* `listener` is from os_tcp_listen, and stays yours. `batch` is how many to take before other events get
 * their turn. False if out of memory. Release it either way. */
bool rt_acceptor_start(rt_acceptor *acceptor, struct event_base *base, int listener, unsigned batch,
                       rt_arrival_handler *handler, void *context);
void rt_acceptor_release(rt_acceptor *acceptor);
