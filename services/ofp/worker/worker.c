#include "services/ofp/worker/worker.h"

#include <stdio.h>

#include "crypto/sha256.h"
#include "os/sandbox.h"
#include "services/ofp/pin_file.h"
#include "services/ofp/worker/pages.h"

typedef struct {
    ofp_to_parent parent;
    ofp_pin_client pins;
    ofp_connections connections;
    ofp_page_sources page_sources;
    rt_http_responder responders[OFP_HTTP_SERVERS];
} worker;

/* There is none if we had no descriptor to spare. */
static int take_descriptor(rt_message *message)
{
    return message->fds.count ? message->fds.fd[--message->fds.count] : -1;
}

static void on_http_channel(worker *w, const ofp_http_message *message, int channel)
{
    if (channel < 0 || !rt_http_responder_attach(&w->responders[message->server], channel))
        os_warn("cannot answer the HTTP server: out of memory or descriptors");
}

static void on_parent_message(void *context, rt_message *message)
{
    worker *w = context;
    const void *body = message->body.data;
    const ofp_job_message *job = body;
    const ofp_dial_message *dial = body;
    switch (message->type) {
    case OFP_AGENT_STARTED:
        ofp_job_started(&w->connections.jobs.slots[job->job], &message->fds);
        break;
    case OFP_AGENT_ENDED:
        ofp_job_ended(&w->connections.jobs.slots[job->job], job->status);
        break;
    case OFP_DIALLED:
        ofp_connections_adopt(&w->connections, take_descriptor(message), dial->target);
        break;
    default:
        on_http_channel(w, body, take_descriptor(message));
    }
}

static void on_pins_changed(void *context)
{
    ofp_connections_close_unpinned(context);
}

/* An agent's id stays the same from one start to the next. */
static bool offer(sw_ofp_node *node, const char *node_id, const ofp_offer *o)
{
    char seed[2 * SW_OFP_MAX_ID + 2], id[SW_UUID_SIZE];
    uint8_t digest[SW_SHA256_SIZE];
    snprintf(seed, sizeof seed, "%s|%.*s", node_id, (int)o->name.len, o->name.at);
    sw_sha256(digest, seed, strlen(seed));
    sw_uuid_format(id, digest);
    sw_ofp_agent agent = { sw_text_of(id), o->name, o->description, .state = sw_text_of("Running") };
    return sw_ofp_node_offer(node, &agent) == SW_OK;
}

static sw_ofp_node *make_node(ofp_worker_start *start)
{
    sw_ofp_node *node;
    bool made = ofp_node_make(start->settings->node, &start->secret, start->identity, &node);
    if (made)
        made = ofp_set_pins(node, &start->pins);
    sw_wipe(start->identity->seed, sizeof start->identity->seed);
    sw_buffer_release(&start->secret);
    sw_buffer_release(&start->pins);
    for (size_t i = 0; made && i < start->settings->offer_count; i++)
        made = offer(node, start->identity->node_id, &start->settings->offers[i]);
    return made ? node : NULL;
}

static bool set_up(worker *w, int channel, ofp_worker_start *start)
{
    enum { LISTENER, PIN_CHANNEL, PIN_WATCH, DESCRIPTORS };
    rt_message setup;
    struct event_base *base = event_base_new();
    sw_ofp_node *node = make_node(start);
    if (!base || !node || rt_channel_await(channel, 0, &setup) < 0 || setup.fds.count != DESCRIPTORS)
        return false;
    sw_buffer_release(&setup.body);
    const int *fd = setup.fds.fd;
    *w = (worker){
        .parent = { base, channel, fd[PIN_CHANNEL], on_parent_message, .context = w },
        .pins = { node, &w->parent, fd[PIN_WATCH], on_pins_changed, .context = &w->connections },
        .connections = { start->settings, node, &w->parent, .pins = &w->pins },
        .page_sources = { start->identity, &w->connections },
        .responders = { [OFP_STATUS_SERVER] = { base, ofp_status_pages, .context = &w->page_sources },
                        [OFP_METRICS_SERVER] = { base, ofp_metrics_pages, .context = &w->page_sources } },
    };
    if (!rt_heartbeat_start(base) || !ofp_to_parent_start(&w->parent) || !ofp_pins_start(&w->pins))
        return false;
    return ofp_connections_start(&w->connections, fd[LISTENER]);
}

int ofp_worker_main(int channel, void *context)
{
    static const char *const calls[] = { "accept4", "setsockopt", NULL };
    static worker w;
    if (!set_up(&w, channel, context)) {
        os_say("cannot start serving: out of memory or descriptors");
        return 1;
    }
    int err = os_sandbox_enter_all_threads(calls);
    if (err) {
        os_say("cannot enter the sandbox: %s", strerror(-err));
        return 1;
    }
    ofp_send_to_parent(&w.parent, OFP_READY, NULL, 0);
    err = event_base_dispatch(w.parent.base);
    ofp_connections_say_goodbye(&w.connections);
    ofp_agent_log_flush(&w.connections.jobs.log);
    return err < 0;
}
