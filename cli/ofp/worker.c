#include "cli/ofp/worker.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/ofp/pin_file.h"
#include "crypto/random.h"
#include "crypto/sha256.h"
#include "os/sandbox.h"
#include "os/tcp.h"
#include "runtime/channel.h"

enum {
    SPARE_DESCRIPTORS = 16 + OFP_MAX_TARGETS + 3 * OFP_MAX_JOBS,
    MAX_PIN_LIST = SW_OFP_MAX_PINS * (SW_OFP_MAX_ID + 1 + SW_OFP_KEY_TEXT),
};

static void stop(ofp_worker *w)
{
    event_base_loopbreak(w->base);
}

void ofp_tell_parent(ofp_worker *w, ofp_note_type type, size_t index, int32_t value, const char *node_id)
{
    ofp_note note = { .index = (uint32_t)index, .value = value };
    snprintf(note.node_id, sizeof note.node_id, "%s", node_id);
    if (rt_channel_send(w->channel, type, &note, sizeof note, NULL) < 0)
        stop(w);
}

/* Sets aside the notes that have arrived, for hear_parent. */
static bool collect_notes(ofp_worker *w)
{
    rt_message message;
    while (poll(&(struct pollfd){ .fd = w->channel, .events = POLLIN }, 1, 0) > 0) {
        if (rt_channel_await(w->channel, sizeof(ofp_note), &message) < 0 ||
            !sw_buffer_try_add(&w->backlog, &message, sizeof message)) {
            rt_message_release(&message);
            return false;
        }
    }
    return true;
}

static void obey(ofp_worker *w, rt_message *message)
{
    const ofp_note *note = (const void *)message->body.data;
    if (message->type == NOTE_STARTED)
        ofp_job_started(&w->jobs[note->index], &message->fds);
    else if (message->type == NOTE_ENDED)
        ofp_job_ended(&w->jobs[note->index], note->value);
    else if (message->fds.count == 1)
        ofp_connection_open(w, message->fds.fd[--message->fds.count], &w->settings->targets[note->index],
                            NULL);
    else /* there was no descriptor to spare */
        ofp_tell_parent(w, NOTE_REDIAL, note->index, false, "");
}

static void hear_parent(void *context)
{
    ofp_worker *w = context;
    if (!collect_notes(w))
        stop(w);
    while (w->backlog.len) {
        rt_message message;
        memcpy(&message, w->backlog.data, sizeof message);
        sw_buffer_remove(&w->backlog, 0, sizeof message);
        obey(w, &message);
        rt_message_release(&message);
    }
}

/* ---- Pins ---- */

/* The parent cannot answer while it is stuck on a note to us, so keep taking those. */
static bool await_answer(ofp_worker *w)
{
    struct pollfd fds[] = { { .fd = w->pin_channel, .events = POLLIN },
                            { .fd = w->channel, .events = POLLIN } };
    while (!fds[0].revents)
        if (TEMP_FAILURE_RETRY(poll(fds, SW_COUNT(fds), -1)) < 0 || (fds[1].revents && !collect_notes(w)))
            return false;
    if (w->backlog.len)
        rt_event_after(&w->catch_up, 0);
    return true;
}

static bool ask_about_pins(ofp_worker *w, ofp_note_type type, const ofp_note *note, rt_message *answer)
{
    *answer = (rt_message){ 0 };
    bool answered = rt_channel_send(w->pin_channel, type, note, sizeof *note, NULL) == 0 && await_answer(w) &&
                    rt_channel_await(w->pin_channel, MAX_PIN_LIST, answer) == 0;
    if (!answered)
        stop(w);
    return answered;
}

void ofp_store_pin(ofp_worker *w, const sw_ofp_peer *peer)
{
    ofp_note note = { 0 };
    rt_message answer;
    char fingerprint[SW_OFP_FINGERPRINT_TEXT];
    snprintf(note.node_id, sizeof note.node_id, "%s", peer->node_id);
    memcpy(note.key, peer->key, sizeof note.key);
    sw_ofp_fingerprint(peer->key, fingerprint);
    if (ask_about_pins(w, NOTE_PIN, &note, &answer)) /* never limited: each is a decision to trust */
        os_say("pinned %s, with the fingerprint %s", peer->node_id, fingerprint);
    rt_message_release(&answer);
}

static void close_unpinned(ofp_worker *w)
{
    for (ofp_connection *c = TAILQ_FIRST(&w->connections); c; c = TAILQ_NEXT(c, by_age)) {
        const sw_ofp_peer *peer = sw_ofp_link_peer(c->link);
        const sw_ofp_pin *pin = peer ? sw_ofp_node_find_pin(w->node, peer->node_id) : NULL;
        if (peer && strcmp(peer->key, pin ? pin->key : "") != 0)
            ofp_connection_close_soon(c);
    }
}

/* The kernel queues the event before the other program's rename returns, so a handshake that follows
 * `pins add` or `pins remove` can never overtake it. */
void ofp_refresh_pins(ofp_worker *w)
{
    char events[4096];
    bool changed = false;
    while (read(w->pin_watch, events, sizeof events) > 0)
        changed = true;
    rt_message answer = { 0 };
    if (changed && ask_about_pins(w, NOTE_PINS, &(ofp_note){ 0 }, &answer) && answer.type == NOTE_PINS) {
        if (!ofp_set_pins(w->node, &answer.body))
            _exit(1); /* with some pins missing, an impostor could get in */
        close_unpinned(w);
    }
    rt_message_release(&answer);
}

static void pins_changed(void *context)
{
    ofp_refresh_pins(context);
}

/* ---- Arrivals ---- */

/* Anyone can open connections, so when they run out the oldest that has proved nothing makes way. */
static bool make_room(ofp_worker *w)
{
    if (w->connection_count < w->max_connections)
        return true;
    ofp_connection *c = TAILQ_FIRST(&w->connections);
    while (c && (c->proved || c->target))
        c = TAILQ_NEXT(c, by_age);
    w->counters.turned_away++;
    if (os_log_allowed(&w->full_limit))
        os_warn("all %zu connections are in use; see --max-connections and 'ulimit -Hn'", w->max_connections);
    if (c)
        ofp_connection_free(c);
    return c;
}

static void take_arrival(void *context, int fd, const sw_endpoint *remote)
{
    ofp_worker *w = context;
    if (make_room(w)) {
        w->counters.accepted++;
        ofp_connection_open(w, fd, NULL, remote);
    } else {
        close(fd);
    }
}

static void answer_http(void *context)
{
    ofp_page_server *server = context;
    if (!rt_http_answer(server->http.child.channel, server->http.pages, server->http.context))
        rt_event_release(&server->requests);
}

/* ---- Starting and stopping ---- */

/* An agent's id stays the same from one start to the next. */
static bool offer(ofp_worker *w, const ofp_offer *o)
{
    char seed[2 * SW_OFP_MAX_ID + 2], id[SW_UUID_SIZE];
    uint8_t digest[SW_SHA256_SIZE];
    snprintf(seed, sizeof seed, "%s|%.*s", w->identity->node_id, (int)o->name.len, o->name.at);
    sw_sha256(digest, seed, strlen(seed));
    sw_uuid_format(id, digest);
    sw_ofp_agent agent = { sw_text_of(id), o->name, o->description, .state = sw_text_of("Running") };
    return sw_ofp_node_offer(w->node, &agent) == SW_OK;
}

static bool make_node(ofp_worker *w, ofp_worker_start *start)
{
    bool made = ofp_node_make(w->settings->node, &start->secret, start->identity, &w->node) &&
                ofp_set_pins(w->node, &start->pins);
    sw_wipe(start->identity->seed, sizeof start->identity->seed);
    sw_buffer_release(&start->secret);
    sw_buffer_release(&start->pins);
    for (size_t i = 0; made && i < w->settings->offer_count; i++)
        made = offer(w, &w->settings->offers[i]);
    return made;
}

static bool on_readable(ofp_worker *w, rt_event *event, int fd, rt_handler *handler, void *context)
{
    return rt_event_init(event, w->base, fd, EV_READ | EV_PERSIST, handler, context) &&
           rt_event_enable(event, true);
}

static bool serve_pages(ofp_worker *w, ofp_page_server *server, const rt_http_page *pages, int channel)
{
    server->http = (rt_http){ .child.channel = channel, .pages = pages, .context = w };
    return on_readable(w, &server->requests, channel, answer_http, server);
}

static bool set_up(ofp_worker *w)
{
    const ofp_settings *s = w->settings;
    rt_message setup;
    if (rt_channel_await(w->channel, sizeof(ofp_note), &setup) < 0 ||
        setup.fds.count != 3u + s->has_http + s->has_metrics)
        return false;
    const int *fd = setup.fds.fd;
    sw_buffer_release(&setup.body);
    int listener = *fd++;
    w->pin_channel = *fd++;
    w->pin_watch = *fd++;
    return (w->base = event_base_new()) && on_readable(w, &w->notes, w->channel, hear_parent, w) &&
           rt_acceptor_start(&w->acceptor, w->base, listener, 1, take_arrival, w) &&
           on_readable(w, &w->pin_changes, w->pin_watch, pins_changed, w) &&
           rt_event_init(&w->catch_up, w->base, -1, 0, hear_parent, w) &&
           (!s->has_http || serve_pages(w, &w->pages[0], ofp_status_pages, *fd++)) &&
           (!s->has_metrics || serve_pages(w, &w->pages[1], ofp_metrics_pages, *fd));
}

static void say_goodbye(ofp_worker *w)
{
    for (ofp_connection *c = TAILQ_FIRST(&w->connections); c; c = TAILQ_NEXT(c, by_age)) {
        sw_ofp_link_say_goodbye(c->link);
        sw_text output = sw_ofp_link_output(c->link);
        if (output.len)
            os_tcp_write(c->fd, output.at, output.len);
    }
}

int ofp_worker_main(int channel, void *context)
{
    static const char *const calls[] = { "accept4", "setsockopt", "poll", "ppoll", NULL };
    static ofp_worker w;
    ofp_worker_start *start = context;
    w = (ofp_worker){ .settings = start->settings, .identity = start->identity, .channel = channel };
    TAILQ_INIT(&w.connections);
    w.max_connections = os_tcp_make_room(w.settings->max_connections, SPARE_DESCRIPTORS);
    if (!make_node(&w, start) || !set_up(&w)) {
        os_say("cannot start serving: out of memory or descriptors");
        return 1;
    }
    int err = os_sandbox_enter(calls);
    if (err) {
        os_say("cannot enter the sandbox: %s", strerror(-err));
        return 1;
    }
    ofp_tell_parent(&w, NOTE_READY, 0, 0, "");
    err = event_base_dispatch(w.base);
    say_goodbye(&w);
    return err < 0;
}
