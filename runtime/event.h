/* libevent's events, with plain handlers and our clock. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <stdint.h>

typedef void rt_handler(void *context);

/* It must stay in place while it is in use. A zeroed one can be released. */
typedef struct {
    struct event *event;
    rt_handler *handler;
    void *context;
} rt_event;

/* It starts disabled. A timer has an `fd` of -1 and a `what` of 0. These two return false if out of memory.
 */
bool rt_event_init(rt_event *event, struct event_base *base, int fd, short what, rt_handler *handler,
                   void *context);
bool rt_event_enable(rt_event *event, bool enabled);

/* Both in one, for a descriptor that is read for as long as the event lasts. */
bool rt_event_on_readable(rt_event *event, struct event_base *base, int fd, rt_handler *handler,
                          void *context);

/* The same for EV_WRITE or EV_SIGNAL. */
bool rt_event_watch(rt_event *event, struct event_base *base, int fd, short what, rt_handler *handler,
                    void *context);

/* Each sets a timer anew. The deadline is by os_now, and UINT64_MAX means never. */
void rt_event_after(rt_event *timer, unsigned milliseconds);
void rt_event_at(rt_event *timer, uint64_t deadline);

void rt_event_release(rt_event *event);
