#include "cli/service.h"

#include <errno.h>
#include <signal.h>
#include <sys/wait.h>

#include "os/local.h"
#include "os/log.h"

static os_event *add(cli_service *service, int fd, short what, os_handler *handler, void *context)
{
    for (os_event *e = service->events; e < service->events + CLI_MAX_EVENTS; e++) {
        if (e->event)
            continue;
        if (os_event_init(e, service->base, fd, what, handler, context) &&
            (!what || os_event_enable(e, true)))
            return e;
        break;
    }
    os_say("cannot wait for an event: out of memory");
    cli_service_fail(service);
    return NULL;
}

os_event *cli_service_on_readable(cli_service *service, int fd, os_handler *handler)
{
    return add(service, fd, EV_READ | EV_PERSIST, handler, service->context);
}

os_event *cli_service_timer(cli_service *service, os_handler *handler)
{
    return add(service, -1, 0, handler, service->context);
}

void cli_event_remove(os_event **event)
{
    if (*event)
        os_event_release(*event);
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

bool cli_service_stop_on(cli_service *service, int signal_number)
{
    return add(service, signal_number, EV_SIGNAL | EV_PERSIST, stop, service);
}

static void ignore(void *context)
{
    (void)context;
}

bool cli_service_open(cli_service *service, os_handler *reload)
{
    signal(SIGPIPE, SIG_IGN);
    service->base = event_base_new();
    if (!service->base) {
        os_say("cannot start the event loop");
        return false;
    }
    return cli_service_stop_on(service, SIGTERM) && cli_service_stop_on(service, SIGINT) &&
           add(service, SIGHUP, EV_SIGNAL | EV_PERSIST, reload ? reload : ignore, service->context);
}

static void answer_http(void *context)
{
    cli_service *service = context;
    if (!os_http_answer(&service->http)) {
        cli_event_remove(&service->http_requests);
        os_child_stop(&service->http.child, 0);
    }
}

bool cli_stop_child(os_child *child, const char *what, unsigned patience_ms)
{
    int status = os_child_stop(child, patience_ms);
    if (WIFSIGNALED(status))
        os_say("%s was ended by a signal: %s", what, strsignal(WTERMSIG(status)));
    return !WIFSIGNALED(status);
}

void cli_explain_listen(const sw_endpoint *address, int err)
{
    os_say("cannot listen on %s: %s", sw_endpoint_format(address).text, strerror(-err));
    os_hint("choose a free port on an address of this host");
}

bool cli_start_http(os_http *http, sw_endpoint address)
{
#ifdef SW_ROUTER /* which lets the linker leave out all of HTTP */
    os_say("this small build serves no metrics");
    os_hint("poll 'status --json', or use the full build");
    return false;
#endif
    int err = os_http_start(http, &address);
    if (err == -EPIPE)
        os_say("the process that serves HTTP ended as it started");
    else if (err)
        cli_explain_listen(&address, err);
    else
        os_say("serving http://%s%s", sw_endpoint_format(&address).text, http->pages[0].path);
    return !err;
}

bool cli_service_serve_pages(cli_service *service, sw_endpoint address, const os_http_page *pages)
{
    service->http = (os_http){ .pages = pages, .context = service->context };
    if (!cli_start_http(&service->http, address))
        return false;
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
        os_event_release(&service->events[i]);
    os_child_stop(&service->http.child, 1000);
    if (service->base)
        event_base_free(service->base);
}
