#include "runtime/acceptor.h"

#include <errno.h>

#include "os/tcp.h"

enum { PAUSE_MS = 100 };

static void take_arrivals(void *context)
{
    rt_acceptor *a = context;
    sw_endpoint remote;
    int fd = 0;
    for (unsigned left = a->batch; left && (fd = os_tcp_accept(a->listener, &remote)) >= 0; left--)
        a->handler(a->context, fd, &remote);
    if (fd < 0 && fd != -EAGAIN && fd != -ECONNABORTED) { /* the socket would stay readable, and spin */
        rt_event_enable(&a->readable, false);
        rt_event_after(&a->resume, PAUSE_MS);
    }
}

static void resume(void *acceptor)
{
    rt_event_enable(&((rt_acceptor *)acceptor)->readable, true);
}

bool rt_acceptor_start(rt_acceptor *a, struct event_base *base, int listener, unsigned batch,
                       rt_arrival_handler *handler, void *context)
{
    *a = (rt_acceptor){ .listener = listener, .batch = batch, .handler = handler, .context = context };
    return rt_event_init(&a->resume, base, -1, 0, resume, a) &&
           rt_event_init(&a->readable, base, listener, EV_READ | EV_PERSIST, take_arrivals, a) &&
           rt_event_enable(&a->readable, true);
}

void rt_acceptor_release(rt_acceptor *a)
{
    rt_event_release(&a->readable);
    rt_event_release(&a->resume);
}
