#include "services/xenia/relay/parent/parent.h"

#include <errno.h>
#include <sys/prctl.h>

#include "os/file.h"
#include "os/log.h"
#include "os/sandbox.h"
#include "os/tcp.h"
#include "runtime/service.h"
#include "services/xenia/relay/messages.h"
#include "services/xenia/relay/worker/worker.h"

enum { SPARE_DESCRIPTORS = 24, FIRST_RESTART_MS = 200, MAX_RESTART_MS = 2000, STOP_PATIENCE_MS = 1000 };

static const char worker_name[] = "the process that relays";

typedef struct {
    xenia_relay_settings *settings;
    rt_service service;
    int listener;
    rt_child worker;
    rt_event *restart;
    rt_backoff backoff;
} parent;

static int pass(const parent *p, uint32_t type, int fd)
{
    return rt_channel_send(p->worker.channel, type, NULL, 0, &(os_fds){ { fd }, 1 });
}

/* A worker that does not take it is about to be replaced, and the next one gets it. */
static void on_http_restart(void *context, int channel)
{
    const parent *p = context;
    if (p->worker.pid)
        pass(p, XENIA_RELAY_HTTP_CHANNEL, channel);
}

/* The last worker may have left it half way through a page, so the server starts afresh too. */
static void on_worker_end(void *context)
{
    parent *p = context;
    os_warn("%s has stopped, and its sessions were cut; starting another", worker_name);
    rt_http_restart(&p->service.http);
    rt_event_after(p->restart, rt_backoff_next(&p->backoff));
}

static bool on_worker_message(void *context, rt_message *message)
{
    (void)context, (void)message;
    return false; /* once it is ready it has nothing to say */
}

static int await_worker(parent *p)
{
    rt_message ready;
    int err = rt_child_recv(&p->worker, 0, &ready);
    rt_message_release(&ready);
    return err;
}

static bool start_worker(parent *p)
{
    int err = rt_child_start(&p->worker, "sealwire-relay", xenia_relay_worker_main, p->settings);
    if (!err)
        err = pass(p, XENIA_RELAY_LISTENER, p->listener);
    if (!err)
        err = await_worker(p);
    if (!err && p->service.http.child.pid)
        err = pass(p, XENIA_RELAY_HTTP_CHANNEL, p->service.http.child.channel);
    if (err) {
        os_say("cannot start %s: %s", worker_name, strerror(-err));
        return false;
    }
    return rt_child_supervise(&p->worker, (rt_supervisor){ .what = worker_name,
                                                           .base = p->service.base,
                                                           .context = p,
                                                           .on_message = on_worker_message,
                                                           .on_end = on_worker_end });
}

static void on_restart_due(void *context)
{
    parent *p = context;
    if (!start_worker(p))
        rt_service_fail(&p->service);
}

static bool serve_metrics(parent *p)
{
    p->service.http = (rt_http){ xenia_relay_pages, p, .on_restart = on_http_restart };
    if (!rt_http_start(&p->service.http, p->settings->metrics))
        return false;
    return rt_http_supervise(&p->service.http, p->service.base);
}

static void fit_descriptor_limit(xenia_relay_settings *s)
{
    size_t room = os_tcp_make_room(s->max_connections, SPARE_DESCRIPTORS);
    if (room >= s->max_connections)
        return;
    s->max_connections = (uint32_t)SW_MAX(room, (size_t)XENIA_RELAY_MIN_CONNECTIONS);
    os_warn("there are descriptors for only %u connections; see 'ulimit -Hn'", s->max_connections);
}

static bool listen_for_clients(parent *p)
{
    sw_endpoint *address = &p->settings->listen;
    p->listener = os_tcp_listen(address);
    if (p->listener == -EAFNOSUPPORT && !sw_endpoint_has_ip(address)) { /* a kernel without IPv6 */
        *address = sw_endpoint_ipv4(0, address->port);
        p->listener = os_tcp_listen(address);
    }
    if (p->listener < 0) {
        rt_explain_listen(address, p->listener);
        return false;
    }
    address->port = os_socket_local(p->listener).port;
    return true;
}

/* Once its ports are bound, the parent needs no privilege either. */
static bool drop_privilege(void)
{
    int orphan_signal = 0; /* a change of user forgets what a supervisor has asked for */
    prctl(PR_GET_PDEATHSIG, &orphan_signal);
    int err = os_drop_privilege();
    prctl(PR_SET_PDEATHSIG, (unsigned long)orphan_signal);
    if (err)
        os_say("cannot give up privilege: %s", strerror(-err));
    return !err;
}

static bool start(parent *p)
{
    if (!rt_service_open(&p->service, NULL))
        return false;
    if (p->settings->has_metrics && !serve_metrics(p))
        return false;
    fit_descriptor_limit(p->settings);
    p->restart = rt_service_timer(&p->service, on_restart_due);
    if (!p->restart || !listen_for_clients(p) || !drop_privilege() || !start_worker(p))
        return false;
    os_say("relaying up to %u connections on %s [ready]", p->settings->max_connections,
           sw_endpoint_format(&p->settings->listen).text);
    return true;
}

bool xenia_relay_run(xenia_relay_settings *settings)
{
    parent p = { settings, .service.context = &p, .listener = -1,
                 .backoff = { .first_ms = FIRST_RESTART_MS, .max_ms = MAX_RESTART_MS } };
    bool started = start(&p);
    if (started)
        rt_service_run(&p.service);
    rt_child_stop(&p.worker, STOP_PATIENCE_MS);
    rt_service_close(&p.service);
    os_close(&p.listener);
    return started && !p.service.failed;
}
