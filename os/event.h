/* libevent's events, with plain handlers and our clock. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <stdint.h>

typedef void os_handler(void *context);

/* It must stay in place while it is in use. A zeroed one can be released. */
typedef struct {
    struct event *event;
    os_handler *handler;
    void *context;
} os_event;

/* It starts disabled. A timer has an `fd` of -1 and a `what` of 0. These two return false if out of memory.
 */
bool os_event_init(os_event *event, struct event_base *base, int fd, short what, os_handler *handler,
                   void *context);
bool os_event_enable(os_event *event, bool enabled);

/* Each sets a timer anew. The deadline is by os_now, and UINT64_MAX means never. */
void os_event_after(os_event *timer, unsigned milliseconds);
void os_event_at(os_event *timer, uint64_t deadline);

void os_event_release(os_event *event);
