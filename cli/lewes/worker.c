#include "cli/lewes/worker.h"

#include "os/clock.h"
#include "os/log.h"
#include "os/tcp.h"

enum { SPARE_DESCRIPTORS = 32 + LEWES_MAX_CHECKERS };

static void count_step(lewes_metrics *m, lewes_visit *v, sw_lewes_event_kind kind)
{
    m->timestamp_validation_accepted += kind == SW_LEWES_HELLO || kind == SW_LEWES_COLLISION;
    m->receiver_index_collision += kind == SW_LEWES_COLLISION;
    m->subsession_kk2_sent += kind == SW_LEWES_REKEYING;
    m->subsession_complete += kind == SW_LEWES_REKEYED;
    if (kind == SW_LEWES_HELLO) {
        m->handshakes_failed += v->hello_ns != 0;
        v->hello_ns = os_now();
    } else if (kind == SW_LEWES_OPENED) {
        m->handshakes_success++;
        rt_histogram_add(&m->handshake_time, os_now() - v->hello_ns);
        v->hello_ns = 0;
    }
}

static void count_error(lewes_metrics *m, const lewes_connection *c, sw_status status)
{
    const lewes_visit *v = c->data;
    bool first = !v->hello_ns && !c->client.proved && status != SW_ERR_NOT_FOUND;
    m->client_hello_failed += first;
    m->errors_handshake += v->hello_ns != 0;
    m->timestamp_validation_rejected += !v->hello_ns && (status == SW_ERR_CLOCK || status == SW_ERR_FUTURE);
    m->errors_timestamp_too_old += status == SW_ERR_CLOCK;
    m->errors_timestamp_too_far_future += status == SW_ERR_FUTURE;
    m->errors_parse_packet +=
        status == SW_ERR_MALFORMED || status == SW_ERR_TRUNCATED || (status == SW_ERR_AUTH && !v->hello_ns);
    m->errors_receiver_idx_mismatch += status == SW_ERR_FORBIDDEN;
    m->errors_unknown_session += status == SW_ERR_NOT_FOUND;
    m->subsession_receiver_index_collision += status == SW_ERR_COLLISION && c->client.proved;
}

static sw_status take_packet(lewes_connection *c, sw_status status, const sw_lewes_event *event)
{
    lewes_worker *w = c->listener->context;
    sw_lewes_request request = { .size = sizeof request };
    if (!c->data && !(c->data = calloc(1, sizeof(lewes_visit))))
        return SW_ERR_NO_MEMORY;
    if (status != SW_OK) {
        count_error(&w->metrics, c, status);
        return status;
    }
    count_step(&w->metrics, c->data, event->kind);
    if (event->kind != SW_LEWES_DATA)
        return SW_OK;
    if (sw_lewes_request_read(event->data, &request) != SW_OK) {
        w->metrics.errors_unknown_payload_type++;
        return SW_ERR_MALFORMED;
    }
    return request.mode == SW_LEWES_FORWARD ? lewes_forward_take(c, &request)
                                            : lewes_registration_take(c, &request, event->session);
}

static void take_close(lewes_connection *c, sw_status why)
{
    lewes_worker *w = c->listener->context;
    lewes_metrics *m = &w->metrics;
    lewes_visit *v = c->data;
    ++*(why == SW_OK ? &m->connections_completed_gracefully : &m->connections_completed_with_error);
    m->errors_receive_packet += why == SW_ERR_TRUNCATED || why == SW_ERR_LIMIT || why == SW_ERR_TIMEOUT;
    rt_histogram_add(&m->connection_time, os_now() - c->accepted_ns);
    if (!v)
        return;
    m->handshakes_failed += v->hello_ns != 0;
    if (v->claim)
        lewes_registration_abandon(w, v->claim);
    if (v->forward)
        lewes_forward_close(v->forward);
    free(v);
}

static void stop(void *worker)
{
    event_base_loopbreak(((lewes_worker *)worker)->base);
}

int lewes_worker_ask(lewes_worker *w, lewes_note note, uint32_t index)
{
    rt_message answer = { 0 };
    if (rt_channel_send(w->channel, note, &index, sizeof index, NULL) < 0 ||
        rt_channel_await(w->channel, 0, &answer) < 0)
        stop(w);
    int fd = answer.fds.count ? answer.fds.fd[--answer.fds.count] : -1;
    rt_message_release(&answer);
    return fd;
}

static void hear_meter(void *worker)
{
    lewes_worker *w = worker;
    rt_message note;
    sw_buffer usage = { 0 };
    if (rt_channel_recv(w->meter_channel, sizeof w->gauges, &note) < 0) {
        stop(w);
    } else if (note.type == LEWES_NOTE_GAUGES) {
        memcpy(&w->gauges, note.body.data, note.body.len);
    } else {
        lewes_accounts_report(w, &usage);
        rt_channel_send(w->meter_channel, LEWES_NOTE_USAGE, usage.data, usage.len, NULL);
    }
    sw_buffer_release(&usage);
    rt_message_release(&note);
}

static void answer_http(void *worker)
{
    lewes_worker *w = worker;
    if (!rt_http_answer(w->http.child.channel, lewes_pages, w))
        rt_event_release(&w->page_requests);
}

static void sweep(void *worker)
{
    lewes_worker *w = worker;
    sw_lewes_node_sweep(w->listener.node, os_now());
    rt_event_after(&w->sweep, w->config->cleanup_ms);
}

/* ---- Starting ---- */

static bool make_node(lewes_worker *w, lewes_worker_start *start)
{
    const lewes_config *c = w->config;
    sw_lewes_options options = {
        .size = sizeof options,
        .kems = c->kems,
        .kem_seed = c->static_kem_key ? start->kem_seed : NULL,
        .open_data_port = c->open_data_port,
        .clock_tolerance_ms = c->tolerance_ms,
        .handshake_timeout_ms = c->handshake_ms,
        .session_timeout_ms = c->session_ms,
        .grace_ms = c->grace_ms,
        .max_handshakes = c->max_handshakes,
        .max_handshakes_per_address = c->max_handshakes_per_address,
        .max_sessions = c->max_sessions,
    };
    memcpy(options.seed, start->seed, sizeof options.seed);
    sw_lewes_public_key(options.seed, w->key);
    bool made = sw_lewes_node_new(&options, &w->listener.node) == SW_OK &&
                sw_lewes_sphinx_key(w->key, w->sphinx_key) == SW_OK;
    sw_wipe(&options, sizeof options);
    sw_wipe(start, sizeof *start);
    return made;
}

static void share_descriptors(lewes_worker *w)
{
    const lewes_config *c = w->config;
    size_t forwards = c->exit_count ? SW_MIN(c->max_forwards, c->max_connections) : 0;
    size_t wanted = c->max_connections + forwards, room = os_tcp_make_room(wanted, SPARE_DESCRIPTORS);
    w->max_forwards = (size_t)((uint64_t)forwards * room / wanted);
    w->listener.tcp.max_connections = room - w->max_forwards;
    if (room < wanted)
        os_warn("there are descriptors for only %zu connections; see 'ulimit -Hn'",
                w->listener.tcp.max_connections);
}

static bool on_readable(lewes_worker *w, rt_event *event, int fd, rt_handler *handler, void *context)
{
    return rt_event_init(event, w->base, fd, EV_READ | EV_PERSIST, handler, context) &&
           rt_event_enable(event, true);
}

/* The descriptors stay ours. */
static bool take_descriptors(const lewes_worker *w, size_t at_least, os_fds *fds)
{
    rt_message note;
    bool taken = rt_channel_await(w->channel, 0, &note) == 0 && note.fds.count >= at_least;
    sw_buffer_release(&note.body);
    *fds = note.fds;
    return taken;
}

static bool open_desks(lewes_worker *w)
{
    os_fds fds;
    TAILQ_INIT(&w->waiting);
    for (lewes_desk *d = w->desks; d < w->desks + w->config->ticket_workers; d++) {
        if (!take_descriptors(w, 1, &fds))
            return false;
        *d = (lewes_desk){ .worker = w, .channel = fds.fd[0] };
        if (!on_readable(w, &d->answers, d->channel, lewes_desk_hear, d))
            return false;
    }
    return rt_event_init(&w->overdue, w->base, -1, 0, lewes_registrations_advance, w);
}

static bool set_up(lewes_worker *w)
{
    enum { CONTROL, DATA, METER, PAGES };
    os_fds fds;
    if (!take_descriptors(w, PAGES, &fds) || !(w->base = event_base_new()))
        return false;
    w->data_socket = fds.fd[DATA];
    w->meter_channel = fds.fd[METER];
    w->http = (rt_http){ .child.channel = fds.fd[PAGES], .pages = lewes_pages, .context = w };
    lewes_forwards_init(w);
    return lewes_listener_start(&w->listener, w->base, fds.fd[CONTROL]) && open_desks(w) &&
           on_readable(w, &w->parent_gone, w->channel, stop, w) &&
           on_readable(w, &w->datagrams, w->data_socket, lewes_data_port_read, w) &&
           on_readable(w, &w->meter_notes, w->meter_channel, hear_meter, w) &&
           rt_event_init(&w->sweep, w->base, -1, 0, sweep, w) &&
           (fds.count == PAGES || on_readable(w, &w->page_requests, fds.fd[PAGES], answer_http, w));
}

int lewes_worker_main(int channel, void *start)
{
    static lewes_worker w;
    const lewes_config *c = ((const lewes_worker_start *)start)->config;
    w = (lewes_worker){ .config = c, .channel = channel, .mix_socket = -1 };
    w.listener = (lewes_listener){ .context = &w,
                                   .tcp.max_per_source = c->max_connections_per_address,
                                   .handshake_ms = c->handshake_ms,
                                   .idle_ms = c->idle_ms,
                                   .on_packet = take_packet,
                                   .on_close = take_close };
    lewes_metrics_init(&w.metrics);
    share_descriptors(&w);
    if (!make_node(&w, start) || !set_up(&w) ||
        !lewes_child_confine((const char *[]){ "accept4", "setsockopt", NULL }))
        return 1;
    sweep(&w);
    return rt_channel_send(channel, LEWES_NOTE_READY, NULL, 0, NULL) < 0 || event_base_dispatch(w.base) < 0;
}
