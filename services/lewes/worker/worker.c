#include "services/lewes/worker/worker.h"

#include "os/clock.h"
#include "os/log.h"
#include "os/tcp.h"
#include "services/lewes/identity.h"
#include "services/lewes/kem.h"
#include "services/lewes/published.h"
#include "services/lewes/wire.h"
#include "services/lewes/worker/data_port.h"
#include "services/lewes/worker/forward.h"
#include "services/lewes/worker/queue.h"

enum { SPARE_DESCRIPTORS = 32 + LEWES_MAX_CHECKERS };

typedef struct {
    const lewes_config *config;
    struct event_base *base;
    lewes_parent parent;
    int meter_channel, http_channel;
    rt_event meter_readable, http_readable, sweep;
    lewes_listener listener;
    lewes_queue queue;
    lewes_forwards forwards;
    lewes_accounts accounts;
    lewes_data_port data_port;
    lewes_metrics metrics;
    sw_buffer published; /* the page of ports and keys */
    os_log_limit mceliece_limit;
} lewes_worker;

/* A connection's `data`, from its first packet. */
typedef struct {
    uint64_t hello_ns; /* 0 unless a handshake is under way */
    lewes_pending *registration;
    lewes_forward *forward;
    sw_lewes_request *first_step; /* of wire 2, the last one. It holds a preshared key. */
} client_state;

/* ---- Clients ---- */

static void count_step(lewes_metrics *m, client_state *state, sw_lewes_event_kind kind, unsigned wire)
{
    m->timestamp_validation_accepted += kind == SW_LEWES_HELLO || kind == SW_LEWES_COLLISION;
    m->receiver_index_collision += kind == SW_LEWES_COLLISION;
    m->subsession_kk2_sent += kind == SW_LEWES_REKEYING;
    m->subsession_complete += kind == SW_LEWES_REKEYED;
    if (kind == (wire == 2 ? SW_LEWES_KEM_KEY : SW_LEWES_HELLO)) {
        m->handshakes_failed += state->hello_ns != 0;
        state->hello_ns = os_now();
    } else if (kind == SW_LEWES_OPENED) {
        m->handshakes_success++;
        m->handshakes_wire2 += wire == 2;
        rt_histogram_add(&m->handshake_time, os_now() - state->hello_ns);
        state->hello_ns = 0;
    }
}

static void count_error(lewes_metrics *m, const lewes_connection *c, sw_status status)
{
    const client_state *state = c->data;
    bool first = !state->hello_ns && !c->client.proved && status != SW_ERR_NOT_FOUND;
    m->client_hello_failed += first;
    m->errors_handshake += state->hello_ns != 0;
    m->timestamp_validation_rejected +=
        !state->hello_ns && (status == SW_ERR_CLOCK || status == SW_ERR_FUTURE);
    m->errors_timestamp_too_old += status == SW_ERR_CLOCK;
    m->errors_timestamp_too_far_future += status == SW_ERR_FUTURE;
    m->errors_parse_packet += status == SW_ERR_MALFORMED || status == SW_ERR_TRUNCATED ||
                              (status == SW_ERR_AUTH && !state->hello_ns);
    m->errors_receiver_idx_mismatch += status == SW_ERR_FORBIDDEN;
    m->errors_unknown_session += status == SW_ERR_NOT_FOUND;
    m->subsession_receiver_index_collision += status == SW_ERR_COLLISION && c->client.proved;
}

/* Keeps the first of wire 2's two steps, and joins the ticket of the second to it. */
static sw_status join_steps(client_state *state, sw_lewes_request *request, const sw_lewes_session *session)
{
    if (request->ticket.len) {
        if (!state->first_step)
            return SW_ERR_VIOLATION;
        sw_lewes_request second = *request;
        *request = *state->first_step;
        request->ticket = second.ticket;
        request->ticket_type = second.ticket_type;
        request->unix_secs = second.unix_secs;
        return SW_OK;
    }
    if (request->mode ==
        SW_LEWES_MIXNET) { /* as a client of ours fills them on wire 1, for the same digest */
        memcpy(request->sphinx_key, session->peer_key, SW_LEWES_KEY_SIZE);
        memcpy(request->wireguard_key, session->peer_key, SW_LEWES_KEY_SIZE);
    }
    if (!state->first_step)
        state->first_step = malloc(sizeof *request);
    if (!state->first_step)
        return SW_ERR_NO_MEMORY;
    *state->first_step = *request;
    return SW_OK;
}

static sw_status on_request(lewes_worker *w, lewes_connection *c, sw_lewes_request *request,
                            const sw_lewes_session *session)
{
    client_state *state = c->data;
    if (request->mode == SW_LEWES_FORWARD)
        return lewes_forward_send(&w->forwards, c, &state->forward, request);
    sw_status status = session->wire == 2 ? join_steps(state, request, session) : SW_OK;
    return status == SW_OK ? lewes_queue_add(&w->queue, c, &state->registration, request, session) : status;
}

static sw_status on_packet(lewes_connection *c, sw_status status, const sw_lewes_event *event)
{
    lewes_worker *w = c->listener->context;
    sw_lewes_request request = { .size = sizeof request };
    if (!c->data)
        c->data = calloc(1, sizeof(client_state));
    client_state *state = c->data;
    if (!state)
        return SW_ERR_NO_MEMORY;
    if (status != SW_OK) {
        bool first_message = !state->hello_ns && !c->client.proved;
        if (status == SW_ERR_UNSUPPORTED && first_message && os_log_allowed(&w->mceliece_limit))
            os_say("refused a client that asked for Classic McEliece: this gateway has only ML-KEM-768");
        count_error(&w->metrics, c, status);
        return status;
    }
    count_step(&w->metrics, state, event->kind, sw_lewes_link_wire(c->link));
    if (event->kind != SW_LEWES_DATA)
        return SW_OK;
    if (lewes_codec_of(event->session->wire).read_request(event->data, &request) != SW_OK) {
        w->metrics.errors_unknown_payload_type++;
        return SW_ERR_MALFORMED;
    }
    status = on_request(w, c, &request, event->session);
    sw_wipe(request.psk, sizeof request.psk);
    return status;
}

static void on_close(lewes_connection *c, sw_status why)
{
    lewes_worker *w = c->listener->context;
    lewes_metrics *m = &w->metrics;
    client_state *state = c->data;
    ++*(why == SW_OK ? &m->connections_completed_gracefully : &m->connections_completed_with_error);
    m->errors_receive_packet += why == SW_ERR_TRUNCATED || why == SW_ERR_LIMIT || why == SW_ERR_TIMEOUT;
    rt_histogram_add(&m->connection_time, os_now() - c->accepted_ns);
    if (!state)
        return;
    m->handshakes_failed += state->hello_ns != 0;
    if (state->registration)
        lewes_queue_abandon(&w->queue, state->registration);
    if (state->forward)
        lewes_forward_close(state->forward);
    sw_wipe_and_free(state->first_step, sizeof *state->first_step);
    free(state);
}

static void on_sweep(void *worker)
{
    lewes_worker *w = worker;
    sw_lewes_node_sweep(w->listener.node, os_now());
    rt_event_after(&w->sweep, w->config->cleanup_ms);
}

/* ---- Metering and pages ---- */

static void empty_accounts(lewes_accounts *accounts, sw_text keys)
{
    for (size_t at = 0; at + SW_LEWES_KEY_SIZE <= keys.len; at += SW_LEWES_KEY_SIZE) {
        lewes_account *account = lewes_accounts_find(accounts, (const uint8_t *)keys.at + at);
        if (account && account->balance) {
            account->balance = 0;
            os_say("cut off %s: it was removed", lewes_key_text(account->usage.key).text);
        }
    }
}

static void on_meter_message(void *worker)
{
    lewes_worker *w = worker;
    rt_message message;
    sw_buffer usage = { 0 };
    if (rt_channel_recv(w->meter_channel, UINT32_MAX, &message) < 0) {
        event_base_loopbreak(w->base);
    } else if (message.type == LEWES_MSG_GAUGES) {
        memcpy(&w->metrics.gauges, message.body.data, sizeof(lewes_gauges));
    } else if (message.type == LEWES_MSG_REMOVED) {
        empty_accounts(&w->accounts, sw_buffer_text(&message.body));
    } else {
        lewes_accounts_report(&w->accounts, &usage);
        rt_channel_send(w->meter_channel, LEWES_MSG_USAGE, usage.data, usage.len, NULL);
    }
    sw_buffer_release(&usage);
    rt_message_release(&message);
}

static int write_metrics(void *worker, sw_text target, sw_buffer *out)
{
    const lewes_worker *w = worker;
    (void)target;
    lewes_metrics_write(out, &w->metrics, &w->listener, w->forwards.count, w->queue.count);
    return 200;
}

static int write_published(void *worker, sw_text target, sw_buffer *out)
{
    const lewes_worker *w = worker;
    (void)target;
    sw_buffer_add(out, w->published.data, w->published.len);
    return 200;
}

const rt_http_page lewes_pages[] = {
    { "/metrics", RT_METRICS_CONTENT_TYPE, write_metrics },
    { "/api/v1/lewes-protocol", "application/json", write_published },
    { 0 },
};

static void forget_http_server(lewes_worker *w)
{
    rt_event_release(&w->http_readable);
    os_close(&w->http_channel);
}

static void on_page_request(void *worker)
{
    lewes_worker *w = worker;
    if (!rt_http_answer(w->http_channel, lewes_pages, w))
        forget_http_server(w);
}

static void on_http_server(void *worker, int channel)
{
    lewes_worker *w = worker;
    forget_http_server(w);
    w->http_channel = channel;
    if (channel < 0 || !rt_event_on_readable(&w->http_readable, w->base, channel, on_page_request, w))
        os_warn("there is no room to serve metrics");
}

/* ---- Starting ---- */

/* The first three members are the form of Nym's 2026.2, and the other two that of its later releases. */
static sw_status publish(lewes_worker *w, const uint8_t seed[SW_LEWES_KEY_SIZE])
{
    const lewes_config *c = w->config;
    lewes_published keys = { .control_port =
                                 c->announce_control_port ? c->announce_control_port : c->control.port,
                             .data_port = c->announce_data_port ? c->announce_data_port : c->data.port };
    sw_buffer_printf(&w->published, "{\"enabled\":true,\"control_port\":%u,\"data_port\":%u",
                     keys.control_port, keys.data_port);
    if (lewes_config_serves_wire2(c)) {
        memcpy(keys.x25519, w->queue.sphinx_key, sizeof keys.x25519);
        sw_lewes_node_pin(w->listener.node, SW_LEWES_MLKEM768, keys.pin);
        sw_buffer_printf(&w->published, ",");
        lewes_published_write(&w->published, &keys, seed);
    }
    sw_buffer_printf(&w->published, "}\n");
    return w->published.err;
}

static bool make_node(lewes_worker *w, lewes_worker_start *start)
{
    const lewes_config *c = w->config;
    bool wire2 = lewes_config_serves_wire2(c);
    sw_lewes_options options = {
        .size = sizeof options,
        .kems = c->kems,
        .kem_seed = c->static_kem_key || wire2 ? start->kem_seed : NULL,
        .wire2 = wire2,
        .fresh_wire1_keys = !c->static_kem_key,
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
    sw_lewes_public_key(options.seed, w->queue.key);
    sw_status status = sw_lewes_node_new(&options, &w->listener.node);
    if (status == SW_OK)
        status = sw_lewes_sphinx_key(w->queue.key, w->queue.sphinx_key);
    if (status == SW_OK)
        status = publish(w, start->seed);
    sw_wipe(&options, sizeof options);
    sw_wipe(start, sizeof *start);
    if (status != SW_OK)
        lewes_kem_explain("make the gateway's keys", status);
    return status == SW_OK;
}

static void share_descriptors(lewes_worker *w)
{
    const lewes_config *c = w->config;
    size_t forwards = c->exit_count ? SW_MIN(c->max_forwards, c->max_connections) : 0;
    size_t wanted = c->max_connections + forwards, room = os_tcp_make_room(wanted, SPARE_DESCRIPTORS);
    w->forwards.max = (size_t)((uint64_t)forwards * room / wanted);
    w->listener.tcp.max_connections = room - w->forwards.max;
    if (room < wanted)
        os_warn("there are descriptors for only %zu connections; see 'ulimit -Hn'",
                w->listener.tcp.max_connections);
}

/* The descriptors stay ours. */
static bool take_descriptors(const lewes_worker *w, size_t count, os_fds *fds)
{
    rt_message message;
    int err = rt_channel_await(w->parent.channel, 0, &message);
    sw_buffer_release(&message.body);
    *fds = message.fds;
    return !err && fds->count == count;
}

static bool start_queue(lewes_worker *w)
{
    os_fds fds;
    for (size_t i = 0; i < w->config->ticket_workers; i++) {
        if (!take_descriptors(w, 1, &fds))
            return false;
        if (!lewes_queue_add_slot(&w->queue, fds.fd[0]))
            return false;
    }
    return lewes_queue_init(&w->queue);
}

static bool start_events(lewes_worker *w)
{
    enum { CONTROL, DATA, METER, COUNT };
    os_fds fds;
    if (!take_descriptors(w, COUNT, &fds))
        return false;
    w->meter_channel = fds.fd[METER];
    w->data_port.node = w->listener.node;
    if (!lewes_listener_start(&w->listener, w->base, fds.fd[CONTROL]))
        return false;
    if (!lewes_data_port_start(&w->data_port, w->base, fds.fd[DATA]))
        return false;
    if (!rt_event_on_readable(&w->meter_readable, w->base, w->meter_channel, on_meter_message, w))
        return false;
    if (!rt_event_init(&w->sweep, w->base, -1, 0, on_sweep, w))
        return false;
    if (!start_queue(w))
        return false;
    if (!lewes_parent_watch(&w->parent))
        return false;
    return rt_heartbeat_start(w->base);
}

static void init(lewes_worker *w, const lewes_config *c, int channel, struct event_base *base)
{
    *w = (lewes_worker){
        .config = c,
        .base = base,
        .http_channel = -1,
        .parent = { .channel = channel, .base = base, .context = w, .on_http_server = on_http_server },
        .listener = { .context = w,
                      .tcp.max_per_source = c->max_connections_per_address,
                      .handshake_ms = c->handshake_ms,
                      .idle_ms = c->idle_ms,
                      .on_packet = on_packet,
                      .on_close = on_close },
        .queue = { .config = c, .base = base, .accounts = &w->accounts, .metrics = &w->metrics },
        .forwards = { .config = c, .parent = &w->parent, .metrics = &w->metrics },
        .data_port = { .config = c, .parent = &w->parent, .accounts = &w->accounts, .metrics = &w->metrics },
    };
    lewes_metrics_init(&w->metrics);
    lewes_forwards_init(&w->forwards, base);
    share_descriptors(w);
}

int lewes_worker_main(int channel, void *context)
{
    static lewes_worker w;
    lewes_worker_start *start = context;
    init(&w, start->config, channel, event_base_new());
    if (!w.base || !make_node(&w, start))
        return 1;
    if (!start_events(&w))
        return 1;
    if (!lewes_child_confine((const char *[]){ "accept4", "setsockopt", NULL }))
        return 1;
    on_sweep(&w);
    if (rt_channel_send(channel, LEWES_MSG_READY, NULL, 0, NULL) < 0)
        return 1;
    return event_base_dispatch(w.base) < 0;
}
