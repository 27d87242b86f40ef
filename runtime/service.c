#include "runtime/service.h"

#include <signal.h>

#include "os/local.h"
#include "os/log.h"

enum { WATCHDOG_FEEDS = 4 }; /* in each of its periods */

static rt_event *add(rt_service *service, int fd, short what, rt_handler *handler, void *context)
{
    for (rt_event *e = service->events; e < service->events + RT_MAX_EVENTS; e++) {
        if (e->event)
            continue;
        if (rt_event_init(e, service->base, fd, what, handler, context) &&
            (!what || rt_event_enable(e, true)))
            return e;
        break;
    }
    os_say("cannot wait for an event: out of memory");
    rt_service_fail(service);
    return NULL;
}

rt_event *rt_service_on_readable(rt_service *service, int fd, rt_handler *handler)
{
    return add(service, fd, EV_READ | EV_PERSIST, handler, service->context);
}

rt_event *rt_service_timer(rt_service *service, rt_handler *handler)
{
    return add(service, -1, 0, handler, service->context);
}

void rt_event_remove(rt_event **event)
{
    if (*event)
        rt_event_release(*event);
    *event = NULL;
}

static void stop(void *context)
{
    event_base_loopbreak(((rt_service *)context)->base);
}

void rt_service_fail(rt_service *service)
{
    service->failed = true;
    stop(service);
}

bool rt_service_stop_on(rt_service *service, int signal_number)
{
    return add(service, signal_number, EV_SIGNAL | EV_PERSIST, stop, service);
}

static void ignore(void *context)
{
    (void)context;
}

bool rt_service_open(rt_service *service, rt_handler *reload)
{
    signal(SIGPIPE, SIG_IGN);
    service->base = event_base_new();
    if (!service->base) {
        os_say("cannot start the event loop");
        return false;
    }
    return rt_service_stop_on(service, SIGTERM) && rt_service_stop_on(service, SIGINT) &&
           add(service, SIGHUP, EV_SIGNAL | EV_PERSIST, reload ? reload : ignore, service->context);
}

bool rt_service_serve_pages(rt_service *service, sw_endpoint address, const rt_http_page *pages)
{
    service->http = (rt_http){ .pages = pages, .context = service->context };
    if (!rt_http_start(&service->http, address))
        return false;
    return rt_http_supervise(&service->http, service->base);
}

/* Children are watched from this loop, so that it turns vouches for them too. */
static void feed_watchdog(void *context)
{
    rt_service *service = context;
    os_notify("WATCHDOG=1");
    rt_event_after(service->watchdog, os_watchdog_ms() / WATCHDOG_FEEDS);
}

void rt_service_run(rt_service *service)
{
    if (os_watchdog_ms())
        service->watchdog = add(service, -1, 0, feed_watchdog, service);
    if (service->failed)
        return;
    os_notify("READY=1");
    rt_event_after(service->watchdog, 0);
    if (event_base_dispatch(service->base) < 0)
        service->failed = true;
    os_notify("STOPPING=1");
}

void rt_service_close(rt_service *service)
{
    for (size_t i = 0; i < RT_MAX_EVENTS; i++)
        rt_event_release(&service->events[i]);
    rt_http_stop(&service->http);
    if (service->base)
        event_base_free(service->base);
}
