#include "os/event.h"

#include "os/clock.h"

static void fire(evutil_socket_t fd, short what, void *argument)
{
    const os_event *event = argument;
    (void)fd, (void)what;
    event->handler(event->context);
}

bool os_event_init(os_event *event, struct event_base *base, int fd, short what, os_handler *handler,
                   void *context)
{
    *event = (os_event){ event_new(base, fd, what, fire, event), handler, context };
    return event->event;
}

bool os_event_enable(os_event *event, bool enabled)
{
    return (enabled ? event_add(event->event, NULL) : event_del(event->event)) == 0;
}

void os_event_after(os_event *timer, unsigned milliseconds)
{
    if (timer)
        event_add(timer->event,
                  &(struct timeval){ milliseconds / 1000, (suseconds_t)(milliseconds % 1000) * 1000 });
}

void os_event_at(os_event *timer, uint64_t deadline)
{
    if (deadline == UINT64_MAX)
        os_event_enable(timer, false);
    else
        os_event_after(timer, (unsigned)os_milliseconds_until(deadline));
}

void os_event_release(os_event *event)
{
    if (event->event)
        event_free(event->event);
    event->event = NULL;
}
