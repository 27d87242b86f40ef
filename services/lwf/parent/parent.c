#include "services/lwf/parent/parent.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "os/file.h"
#include "os/log.h"
#include "os/tcp.h"
#include "runtime/metrics.h"
#include "runtime/service.h"
#include "services/lwf/parent/sockets.h"
#include "services/lwf/switch/switch.h"

enum { CAPSULE_PATIENCE_MS = 5000, SWITCH_PATIENCE_MS = 2000, MAX_MESSAGE = 1024 };

typedef struct {
    const lwf_options *options;
    lwf_launch launch;
    rt_service service;
    rt_child capsule, netswitch;
    rt_resolver resolver;
    bool ready;
} parent;

/* The capsule writes it. */
static const rt_http_page pages[] = { { "/metrics", RT_METRICS_CONTENT_TYPE, NULL }, { 0 } };

/* ---- Serving the capsule. If a message to it fails, its supervisor soon notices. ---- */

static void on_address(void *context, const rt_resolved *answer)
{
    const parent *p = context;
    rt_channel_send(p->capsule.channel, LWF_ADDRESS, answer, sizeof *answer, NULL);
}

static void pass_http_channel(void *context, int channel)
{
    const parent *p = context;
    rt_channel_send(p->capsule.channel, LWF_HTTP, NULL, 0, &(os_fds){ { channel }, 1 });
}

static bool look_up(parent *p, const sw_remote *remote)
{
    if (!remote || p->resolver.busy || !memchr(remote->host, '\0', sizeof remote->host))
        return false;
    rt_resolver_look_up(&p->resolver, remote->host, remote->port);
    return true;
}

static bool dial(parent *p, const lwf_dial *request)
{
    if (!request || p->options->no_tcp)
        return false;
    int fd = os_tcp_dial(&request->to);
    rt_channel_send(p->netswitch.channel, LWF_CONNECTION, request, sizeof *request,
                    &(os_fds){ { fd }, fd >= 0 });
    os_close(&fd);
    return true;
}

static bool on_capsule_message(void *context, rt_message *message)
{
    parent *p = context;
    if (message->type == LWF_READY && !p->ready) {
        p->ready = true;
        return true;
    }
    if (p->options->no_tx) /* even a look-up would carry data out */
        return false;
    if (message->type == LWF_LOOK_UP)
        return look_up(p, rt_message_body(message, sizeof(sw_remote)));
    if (message->type == LWF_DIAL)
        return dial(p, rt_message_body(message, sizeof(lwf_dial)));
    return false;
}

static void on_capsule_end(void *context)
{
    const parent *p = context;
    event_base_loopbreak(p->service.base);
}

static void on_switch_end(void *context)
{
    parent *p = context;
    os_say("the switch has stopped");
    rt_service_fail(&p->service);
}

static bool refuse_message(void *context, rt_message *message)
{
    (void)context, (void)message;
    return false;
}

/* ---- Starting ---- */

static bool start_capsule(parent *p, rt_child_main *capsule_main)
{
    p->launch.counters =
        mmap(NULL, sizeof *p->launch.counters, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int err = p->launch.counters == MAP_FAILED ? -errno : 0;
    if (!err)
        err = rt_child_start_as_user(&p->capsule, "sealwire-keys", capsule_main, &p->launch);
    if (err)
        os_say("cannot start the capsule: %s", strerror(-err));
    return !err;
}

/* The capsule has read no frame yet, and may be reading a slow pipe. So this one wait has no deadline. */
static bool await_start(parent *p)
{
    rt_message message;
    int err = rt_channel_await(p->capsule.channel, sizeof(lwf_start), &message);
    const lwf_start *start = err ? NULL : rt_message_body(&message, sizeof *start);
    if (err && err != -EPIPE) /* a capsule that has ended has said why */
        os_say("cannot start the capsule: %s", strerror(-err));
    if (start)
        p->launch.start = *start;
    rt_message_release(&message);
    return start;
}

static int connect_switch(parent *p)
{
    const lwf_sockets *sockets = &p->launch.start.sockets;
    os_fds ends = { 0 };
    rt_message sandboxed = { 0 };
    int err = lwf_join_children(p->netswitch.channel, p->options, &ends);
    if (!err)
        err = rt_channel_send(p->netswitch.channel, LWF_GO, NULL, 0, NULL);
    if (!err)
        err = rt_child_recv(&p->netswitch, 0, &sandboxed);
    if (!err)
        err = rt_channel_send(p->capsule.channel, LWF_STARTED, sockets, sizeof *sockets, &ends);
    rt_message_release(&sandboxed);
    os_fds_close(&ends);
    return err;
}

static bool start_switch(parent *p)
{
    int err = rt_child_start(&p->netswitch, "sealwire-switch", lwf_switch_main, &p->launch);
    munmap(p->launch.counters, sizeof *p->launch.counters); /* later children have no business there */
    bool listens = p->options->daemon && !p->options->no_tcp;
    if (!err && !lwf_open_sockets(p->netswitch.channel, &p->launch.start.sockets, listens))
        return false;
    if (!err)
        err = connect_switch(p);
    if (err)
        os_say("cannot start the switch: %s", strerror(-err));
    return !err;
}

/* `send` is a command like any other: a signal ends it, and the service manager hears nothing from it. */
static bool open_loop(parent *p)
{
    if (p->options->daemon)
        return rt_service_open(&p->service, NULL);
    p->service.base = event_base_new();
    if (!p->service.base)
        os_say("cannot start the event loop");
    return p->service.base;
}

static bool supervise(parent *p)
{
    struct event_base *base = p->service.base;
    rt_supervisor capsule = { "the capsule", base, p, on_capsule_message, MAX_MESSAGE, on_capsule_end };
    rt_supervisor netswitch = { "the switch", base, p, refuse_message, 0, on_switch_end };
    if (rt_child_supervise(&p->capsule, capsule) && rt_child_supervise(&p->netswitch, netswitch) &&
        rt_resolver_init(&p->resolver, base, on_address, p))
        return true;
    os_say("out of memory");
    return false;
}

static bool serve_metrics(parent *p)
{
    rt_http *http = &p->service.http;
    *http = (rt_http){ .pages = pages, .context = p, .on_restart = pass_http_channel };
    if (!rt_http_start(http, p->options->metrics))
        return false;
    pass_http_channel(p, http->child.channel);
    return rt_http_supervise(http, p->service.base);
}

static bool set_up(parent *p)
{
    if (!await_start(p) || !start_switch(p) || !open_loop(p) || !supervise(p))
        return false;
    return !p->options->has_metrics || serve_metrics(p);
}

/* ---- Running ---- */

static void announce(const lwf_sockets *sockets)
{
    sw_buffer others = { 0 };
    for (size_t i = 0; i < sockets->interface_count; i++)
        sw_buffer_printf(&others, " and %s", sockets->interfaces[i].name);
    os_say("listening on %s%s [ready]", sw_endpoint_format(&sockets->address).text,
           sw_buffer_text(&others).at);
    sw_buffer_release(&others);
}

static void run(parent *p)
{
    while (!p->ready) {
        if (event_base_loop(p->service.base, EVLOOP_ONCE) != 0 || event_base_got_break(p->service.base))
            return;
    }
    announce(&p->launch.start.sockets);
    rt_service_run(&p->service);
}

/* The capsule goes first, so that the switch still sends its last frames. */
static int stop(parent *p, bool failed)
{
    rt_resolver_release(&p->resolver);
    rt_child_stop_and_report(&p->capsule, "the capsule", CAPSULE_PATIENCE_MS);
    rt_child_stop(&p->netswitch, SWITCH_PATIENCE_MS);
    rt_service_close(&p->service);
    if (!WIFEXITED(p->capsule.status))
        return EXIT_FAILURE;
    if (failed && WEXITSTATUS(p->capsule.status) == EXIT_SUCCESS)
        return EXIT_FAILURE;
    return WEXITSTATUS(p->capsule.status);
}

int lwf_parent_run(const lwf_options *options, rt_child_main *capsule_main)
{
    parent p = { .options = options, .launch.options = options };
    signal(SIGPIPE, SIG_IGN);
    signal(SIGCHLD, SIG_DFL); /* if it were ignored, the capsule's exit status would be lost */
    if (!start_capsule(&p, capsule_main))
        return EXIT_FAILURE;
    if (!set_up(&p))
        return stop(&p, true);
    if (options->daemon)
        run(&p);
    else
        event_base_dispatch(p.service.base);
    return stop(&p, p.service.failed);
}
