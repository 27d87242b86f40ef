#include "runtime/event.h"

#include "os/clock.h"

static void fire(evutil_socket_t fd, short what, void *argument)
{
    const rt_event *event = argument;
    (void)fd, (void)what;
    event->handler(event->context);
}

bool rt_event_init(rt_event *event, struct event_base *base, int fd, short what, rt_handler *handler,
                   void *context)
{
    *event = (rt_event){ event_new(base, fd, what, fire, event), handler, context };
    return event->event;
}

bool rt_event_enable(rt_event *event, bool enabled)
{
    return (enabled ? event_add(event->event, NULL) : event_del(event->event)) == 0;
}

bool rt_event_watch(rt_event *event, struct event_base *base, int fd, short what, rt_handler *handler,
                    void *context)
{
    if (!rt_event_init(event, base, fd, (short)(what | EV_PERSIST), handler, context))
        return false;
    return rt_event_enable(event, true);
}

bool rt_event_on_readable(rt_event *event, struct event_base *base, int fd, rt_handler *handler,
                          void *context)
{
    return rt_event_watch(event, base, fd, EV_READ, handler, context);
}

void rt_event_after(rt_event *timer, unsigned milliseconds)
{
    if (timer)
        event_add(timer->event,
                  &(struct timeval){ milliseconds / 1000, (suseconds_t)(milliseconds % 1000) * 1000 });
}

void rt_event_at(rt_event *timer, uint64_t deadline)
{
    if (deadline == UINT64_MAX)
        rt_event_enable(timer, false);
    else
        rt_event_after(timer, (unsigned)os_milliseconds_until(deadline));
}

void rt_event_release(rt_event *event)
{
    if (event->event)
        event_free(event->event);
    event->event = NULL;
}
