/* Takes the connections that arrive on a TCP socket. In a sandbox it needs accept4. */
#pragma once

#include "core/endpoint.h"
#include "os/event.h"

/* `fd` is yours to close. */
typedef void os_arrival_handler(void *context, int fd, const sw_endpoint *remote);

/* It must stay in place while it is in use. A zeroed one can be released. */
typedef struct {
    int listener;
    unsigned batch;
    os_arrival_handler *handler;
    void *context;
    os_event readable, resume;
} os_acceptor;

/* `listener` is from os_tcp_listen, and stays yours. `batch` is how many to take before other events get
 * their turn. False if out of memory. Release it either way. */
bool os_acceptor_start(os_acceptor *acceptor, struct event_base *base, int listener, unsigned batch,
                       os_arrival_handler *handler, void *context);
void os_acceptor_release(os_acceptor *acceptor);
