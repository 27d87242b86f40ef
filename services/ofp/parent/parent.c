#include "services/ofp/parent/parent.h"

#include <sys/prctl.h>

#include "os/log.h"
#include "os/tcp.h"
#include "runtime/format.h"
#include "services/ofp/parent/agents.h"
#include "services/ofp/parent/dialler.h"
#include "services/ofp/parent/pin_server.h"
#include "services/ofp/worker/worker.h"

enum { STOP_PATIENCE_MS = 3000 };

static const char worker_name[] = "the process that serves peers";

typedef struct {
    rt_http http;
    ofp_http_server which;
    ofp_to_worker worker;
} http_server;

typedef struct {
    ofp_settings *settings;
    ofp_identity identity; /* its seed is wiped once the worker has it */
    rt_service service;
    rt_child child;
    ofp_to_worker worker;
    http_server servers[OFP_HTTP_SERVERS];
    ofp_pin_server pins;
    ofp_agents agents;
    ofp_dialler diallers[OFP_MAX_TARGETS];
} parent;

static bool on_redial(parent *p, const ofp_dial_message *message)
{
    if (!message || message->target >= p->settings->target_count)
        return false;
    return ofp_dialler_redial(&p->diallers[message->target], message->was_working);
}

static bool on_worker_message(void *context, rt_message *message)
{
    parent *p = context;
    switch (message->type) {
    case OFP_RUN_AGENT:
        return ofp_agents_run(&p->agents, rt_message_body(message, sizeof(ofp_run_message)));
    case OFP_KILL_AGENT:
        return ofp_agents_kill(&p->agents, rt_message_body(message, sizeof(ofp_job_message)));
    case OFP_REDIAL:
        return on_redial(p, rt_message_body(message, sizeof(ofp_dial_message)));
    default:
        return false;
    }
}

/* Only the worker has the secret and the seed, so it cannot be replaced. */
static void on_worker_end(void *context)
{
    parent *p = context;
    rt_service_fail(&p->service);
}

static void on_pin_request(void *context)
{
    parent *p = context;
    if (!ofp_pin_server_answer(&p->pins))
        rt_service_fail(&p->service);
}

static void pass_http_channel(void *context, int channel)
{
    const http_server *server = context;
    ofp_http_message message = { server->which };
    ofp_send_to_worker(server->worker, OFP_HTTP_CHANNEL, &message, sizeof message,
                       &(os_fds){ { channel }, 1 });
}

static bool serve_pages(parent *p, ofp_http_server which, sw_endpoint address, const rt_http_page *pages)
{
    http_server *server = &p->servers[which];
    *server = (http_server){ { pages, server, .on_restart = pass_http_channel }, which, p->worker };
    if (!rt_http_start(&server->http, address))
        return false;
    pass_http_channel(server, server->http.child.channel);
    return rt_http_supervise(&server->http, p->service.base);
}

static bool listen_for_peers(ofp_settings *s, os_fds *fds)
{
    int listener = os_tcp_listen(&s->listen);
    if (listener < 0) {
        rt_explain_listen(&s->listen, listener);
        return false;
    }
    s->listen.port = os_socket_local(listener).port;
    fds->fd[fds->count++] = listener;
    return true;
}

static bool fork_worker(parent *p, ofp_worker_start *start, os_fds *fds)
{
    const ofp_settings *s = p->settings;
    os_path directory;
    if (!rt_state_directory(s->state_directory, "", &directory))
        return false;
    if (!listen_for_peers(p->settings, fds))
        return false;
    if (!ofp_secret_load(s->secret_file, &start->secret) || !ofp_identity_load(&p->identity, directory.text))
        return false;
    if (!ofp_pin_server_open(&p->pins, directory.text, &s->node, fds, &start->pins))
        return false;
    int err = rt_child_start(&p->child, "sealwire-ofp", ofp_worker_main, start);
    if (err)
        os_say("cannot start a process: %s", strerror(-err));
    return !err;
}

static bool set_up_worker(parent *p, const os_fds *fds)
{
    rt_message ready;
    ofp_send_to_worker(p->worker, OFP_SETUP, NULL, 0, fds);
    int err = rt_child_recv(&p->child, 0, &ready);
    rt_message_release(&ready);
    if (err || !rt_service_on_readable(&p->service, p->pins.channel, on_pin_request))
        return false;
    return rt_child_supervise(&p->child, (rt_supervisor){ .what = worker_name,
                                                          .base = p->service.base,
                                                          .context = p,
                                                          .on_message = on_worker_message,
                                                          .max_message = OFP_MAX_MESSAGE,
                                                          .on_end = on_worker_end });
}

static bool start_worker(parent *p)
{
    ofp_worker_start start = { .settings = p->settings, .identity = &p->identity };
    os_fds fds = { 0 };
    bool started = fork_worker(p, &start, &fds);
    sw_wipe(p->identity.seed, sizeof p->identity.seed);
    sw_buffer_release(&start.secret);
    sw_buffer_release(&start.pins);
    if (started)
        started = set_up_worker(p, &fds);
    os_fds_close(&fds);
    return started;
}

static void say_ready(const ofp_settings *s, const ofp_identity *identity)
{
    sw_label address = sw_endpoint_format(&s->listen);
    if (strncmp(address.text, "127.", 4) != 0 && strncmp(address.text, "[::1]", 5) != 0)
        os_warn("OFP is not encrypted: see that %s is reached only through a tunnel", address.text);
    os_say("node %s with %zu agent%s, fingerprint %s, listening on %s [ready]", identity->node_id,
           s->offer_count, rt_plural(s->offer_count), identity->fingerprint, address.text);
}

static bool start(parent *p)
{
    const ofp_settings *s = p->settings;
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0); /* agents run as this user, and must not reach into this process */
    if (!rt_service_open(&p->service, NULL) || !start_worker(p))
        return false;
    if (s->has_http && !serve_pages(p, OFP_STATUS_SERVER, s->http, ofp_status_pages))
        return false;
    if (s->has_metrics && !serve_pages(p, OFP_METRICS_SERVER, s->metrics, ofp_metrics_pages))
        return false;
    if (!ofp_agents_start(&p->agents, s, p->worker))
        return false;
    for (uint32_t i = 0; i < s->target_count; i++)
        if (!ofp_dialler_start(&p->diallers[i], s, i, p->worker))
            return false;
    say_ready(s, &p->identity);
    return true;
}

static void stop(parent *p)
{
    for (size_t i = 0; i < OFP_MAX_TARGETS; i++)
        ofp_dialler_stop(&p->diallers[i]);
    ofp_agents_stop(&p->agents);
    rt_child_stop_and_report(&p->child, worker_name, p->service.failed ? 0 : STOP_PATIENCE_MS);
    for (size_t i = 0; i < OFP_HTTP_SERVERS; i++)
        rt_http_stop(&p->servers[i].http);
    rt_service_close(&p->service);
    ofp_pin_server_close(&p->pins);
}

bool ofp_parent_run(ofp_settings *settings)
{
    parent p = { settings, .service.context = &p, .worker = { &p.service, &p.child }, .pins.channel = -1 };
    bool started = start(&p);
    if (started)
        rt_service_run(&p.service);
    stop(&p);
    if (started && p.service.failed)
        os_say("%s has stopped", worker_name);
    return started && !p.service.failed;
}
