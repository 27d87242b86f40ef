#include "cli/service.h"

#include <signal.h>

#include "os/local.h"
#include "os/log.h"

static void fire(evutil_socket_t fd, short what, void *argument)
{
    const cli_event *event = argument;
    (void)fd, (void)what;
    event->handler(event->context);
}

static cli_event *add(cli_service *service, int fd, short what, cli_handler *handler, void *context)
{
    for (cli_event *e = service->events; e < service->events + CLI_MAX_EVENTS; e++) {
        if (e->event)
            continue;
        *e = (cli_event){ event_new(service->base, fd, what, fire, e), handler, context };
        if (e->event && (!what || event_add(e->event, NULL) == 0))
            return e;
        break;
    }
    os_say("cannot wait for an event: out of memory");
    cli_service_fail(service);
    return NULL;
}

cli_event *cli_service_on_readable(cli_service *service, int fd, cli_handler *handler)
{
    return add(service, fd, EV_READ | EV_PERSIST, handler, service->context);
}

cli_event *cli_service_timer(cli_service *service, cli_handler *handler)
{
    return add(service, -1, 0, handler, service->context);
}

void cli_event_schedule(cli_event *timer, unsigned milliseconds)
{
    if (timer)
        event_add(timer->event,
                  &(struct timeval){ milliseconds / 1000, (suseconds_t)(milliseconds % 1000) * 1000 });
}

void cli_event_remove(cli_event **event)
{
    if (*event && (*event)->event) {
        event_free((*event)->event);
        (*event)->event = NULL;
    }
    *event = NULL;
}

static void stop(void *context)
{
    event_base_loopbreak(((cli_service *)context)->base);
}

void cli_service_fail(cli_service *service)
{
    service->failed = true;
    stop(service);
}

bool cli_service_open(cli_service *service, cli_handler *reload)
{
    signal(SIGPIPE, SIG_IGN);
    service->base = event_base_new();
    if (!service->base) {
        os_say("cannot start the event loop");
        return false;
    }
    return add(service, SIGTERM, EV_SIGNAL | EV_PERSIST, stop, service) &&
           add(service, SIGINT, EV_SIGNAL | EV_PERSIST, stop, service) &&
           add(service, SIGHUP, EV_SIGNAL | EV_PERSIST, reload, service->context);
}

static void answer_http(void *context)
{
    cli_service *service = context;
    int err = os_http_answer(&service->http);
    if (err) {
        os_warn("the HTTP server has stopped, and stays off until a restart: %s", strerror(-err));
        cli_event_remove(&service->http_requests);
        os_child_stop(&service->http.child, 0);
    }
}

bool cli_service_serve_pages(cli_service *service, sw_endpoint address, const os_http_page *pages)
{
#ifdef SW_ROUTER /* which lets the linker leave out all of HTTP */
    os_say("this small build serves no metrics");
    os_hint("poll 'status --json', or use the full build");
    return false;
#endif
    service->http = (os_http){ .pages = pages, .context = service->context };
    int err = os_http_start(&service->http, &address);
    if (err) {
        os_say("cannot listen on %s: %s", sw_endpoint_format(&address).text, strerror(-err));
        os_hint("choose a free port on an address of this host");
        return false;
    }
    os_say("serving http://%s%s", sw_endpoint_format(&address).text, pages[0].path);
    service->http_requests =
        add(service, service->http.child.channel, EV_READ | EV_PERSIST, answer_http, service);
    return service->http_requests;
}

void cli_service_run(cli_service *service)
{
    if (service->failed)
        return;
    os_notify("READY=1");
    if (event_base_dispatch(service->base) < 0)
        service->failed = true;
    os_notify("STOPPING=1");
}

void cli_service_close(cli_service *service)
{
    for (size_t i = 0; i < CLI_MAX_EVENTS; i++)
        cli_event_remove(&(cli_event *){ &service->events[i] });
    os_child_stop(&service->http.child, 1000);
    if (service->base)
        event_base_free(service->base);
}
