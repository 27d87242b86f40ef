#include "os/acceptor.h"

#include <errno.h>

#include "os/tcp.h"

enum { PAUSE_MS = 100 };

static void take_arrivals(void *context)
{
    os_acceptor *a = context;
    sw_endpoint remote;
    int fd = 0;
    for (unsigned left = a->batch; left && (fd = os_tcp_accept(a->listener, &remote)) >= 0; left--)
        a->handler(a->context, fd, &remote);
    if (fd < 0 && fd != -EAGAIN && fd != -ECONNABORTED) { /* the socket would stay readable, and spin */
        os_event_enable(&a->readable, false);
        os_event_after(&a->resume, PAUSE_MS);
    }
}

static void resume(void *acceptor)
{
    os_event_enable(&((os_acceptor *)acceptor)->readable, true);
}

bool os_acceptor_start(os_acceptor *a, struct event_base *base, int listener, unsigned batch,
                       os_arrival_handler *handler, void *context)
{
    *a = (os_acceptor){ .listener = listener, .batch = batch, .handler = handler, .context = context };
    return os_event_init(&a->resume, base, -1, 0, resume, a) &&
           os_event_init(&a->readable, base, listener, EV_READ | EV_PERSIST, take_arrivals, a) &&
           os_event_enable(&a->readable, true);
}

void os_acceptor_release(os_acceptor *a)
{
    os_event_release(&a->readable);
    os_event_release(&a->resume);
}
