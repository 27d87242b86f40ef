/* The hub's enrolment listener. It reads strangers' bytes in a sandbox, and holds no long-term secret: the
 * parent signs for it, checks who is calling, and decides each request. */
#include <errno.h>

#include "core/map.h"
#include "core/rate.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/sandbox.h"
#include "os/tcp.h"
#include "services/lewes/listener.h"
#include "services/subnetra/messages.h"

enum {
    MAX_CONNECTIONS = SW_SUBNETRA_MAX_PEERS + 2048,
    SPARE_DESCRIPTORS = 16,
    STEP_MS = 10000, /* for the handshake, and then for each request */
    TICK_MS = 1000,
    RECONNECT_GAP_MS = 4, /* spokes that all call at once would all time out */
    /* Each address has a token bucket, which gains a handshake every 50 ms and holds 256. A member's
     * handshake is given back. */
    HANDSHAKE_COST_MS = 50,
    HANDSHAKE_BURST = 256,
    BUCKET_BITS = 12,
    MAX_NAMED = 64, /* spokes that are to reconnect; with more, all do */
};

typedef struct {
    int channel;
    bool parent_gone;
    struct event_base *base;
    sw_lewes_node *node;
    lewes_listener ports[2];
    size_t port_count;
    rt_event from_parent, tick, reconnect;
    uint8_t named[MAX_NAMED][SW_LEWES_KEY_SIZE];
    size_t named_count;
    bool reconnect_all;
    uint64_t refusals[SUBNETRA_REFUSALS];
    uint64_t bucket_full_ns[1 << BUCKET_BITS]; /* addresses may share one */
} listener;

/* A connection that has sent a request. After its rotation it stays open and silent, so that the spoke
 * notices when the hub restarts, or wants it back. */
typedef struct {
    uint8_t key[SW_LEWES_KEY_SIZE];
    uint8_t granted; /* the kind of its last request, if that was granted */
    bool must_reconnect;
} client;

static void stop(listener *l)
{
    l->parent_gone = true;
    event_base_loopbreak(l->base);
}

/* ---- Making spokes call again ---- */

/* By way of a timer, since this can be reached from within a connection that it would close. */
static void queue_reconnect(listener *l, const rt_message *message)
{
    const uint8_t *identity = rt_message_body(message, SW_LEWES_KEY_SIZE);
    if (identity && l->named_count < MAX_NAMED)
        memcpy(l->named[l->named_count++], identity, SW_LEWES_KEY_SIZE);
    else
        l->reconnect_all = true;
    rt_event_after(&l->reconnect, 0);
}

static bool is_named(const listener *l, const client *spoke)
{
    for (size_t i = 0; i < l->named_count; i++)
        if (memcmp(l->named[i], spoke->key, sizeof spoke->key) == 0)
            return true;
    return l->reconnect_all;
}

static void expire_named(listener *l, const lewes_listener *port)
{
    uint64_t turn = os_now();
    for (rt_client *each = TAILQ_FIRST(&port->tcp.proved); each; each = TAILQ_NEXT(each, by_age)) {
        lewes_connection *c = each->owner;
        client *spoke = c->data;
        if (!spoke || spoke->must_reconnect || !is_named(l, spoke))
            continue;
        spoke->must_reconnect = true;
        if (spoke->granted == SW_ENROL_COMMIT) {
            turn += RECONNECT_GAP_MS * SW_MILLISECOND;
            rt_stream_expire_at(&c->stream, turn);
        }
    }
}

static void on_reconnect(void *context)
{
    listener *l = context;
    for (size_t i = 0; i < l->port_count; i++)
        expire_named(l, &l->ports[i]);
    l->named_count = 0;
    l->reconnect_all = false;
}

/* ---- The parent ---- */

/* Takes one message, and returns whether it was the answer. `answer` is NULL if none is awaited. */
static bool read_parent(listener *l, uint32_t type, void *answer, size_t size)
{
    rt_message message;
    int err = rt_channel_await(l->channel, sizeof(sw_enrol_answer), &message);
    bool answered = !err && answer && message.type == type && message.body.len == size;
    if (answered)
        memcpy(answer, message.body.data, size);
    else if (!err && message.type == LISTENER_RECONNECT)
        queue_reconnect(l, &message);
    else
        stop(l);
    rt_message_release(&message);
    return answered;
}

/* What woke us may since have been read by ask_parent. */
static void on_parent(void *context)
{
    listener *l = context;
    if (os_wait_for(l->channel, POLLIN, 0))
        read_parent(l, 0, NULL, 0);
}

static bool ask_parent(listener *l, uint32_t type, sw_text question, void *answer, size_t size)
{
    if (rt_channel_send(l->channel, type, question.at, question.len, NULL) < 0)
        stop(l);
    while (!l->parent_gone)
        if (read_parent(l, type, answer, size))
            return true;
    return false;
}

static bool sign(void *context, const sw_kkt_request *request, sw_lp_signed_key *key)
{
    return ask_parent(context, LISTENER_SIGN, sw_bytes(request, sizeof *request), key, sizeof *key);
}

static bool verify(void *context, const sw_lp_proof *proof, sw_lp_secrets *secrets)
{
    return ask_parent(context, LISTENER_VERIFY, sw_bytes(proof, sizeof *proof), secrets, sizeof *secrets);
}

/* ---- The rate of handshakes ---- */

static uint64_t *bucket_of(listener *l, const lewes_connection *c)
{
    return &l->bucket_full_ns[sw_map_spread(c->client.source, BUCKET_BITS)];
}

static sw_status charge(listener *l, const lewes_connection *c)
{
    if (sw_rate_take(bucket_of(l, c), os_now(), HANDSHAKE_COST_MS * SW_MILLISECOND, HANDSHAKE_BURST))
        return SW_OK;
    return SW_ERR_EXHAUSTED; /* SW_ERR_LIMIT would be taken for a frame that is too long */
}

/* A session may have moved here from another address, so this one may owe nothing. */
static void refund(listener *l, const lewes_connection *c)
{
    uint64_t *full_ns = bucket_of(l, c);
    *full_ns -= SW_MIN(*full_ns, HANDSHAKE_COST_MS * SW_MILLISECOND);
}

/* ---- Requests ---- */

static bool is_in_turn(const client *spoke, const sw_lewes_session *session, uint8_t kind)
{
    if (kind == SW_ENROL_COMMIT)
        return spoke && spoke->granted == SW_ENROL_ROTATE;
    return !spoke && !session->admitted;
}

static sw_status read_request(lewes_connection *c, const sw_lewes_event *event, sw_enrol_request *request)
{
    sw_status status = sw_enrol_request_read(event->data, request);
    if (status != SW_OK)
        return status;
    if (!is_in_turn(c->data, event->session, request->kind))
        return SW_ERR_VIOLATION;
    client *spoke = c->data ? c->data : calloc(1, sizeof *spoke);
    if (!spoke)
        return SW_ERR_NO_MEMORY;
    c->data = spoke;
    memcpy(spoke->key, event->session->peer_key, sizeof spoke->key);
    return sw_lewes_link_admit(c->link);
}

static sw_status send_answer(lewes_connection *c, const sw_enrol_answer *answer)
{
    uint8_t bytes[SW_ENROL_MAX_MESSAGE];
    sw_writer w = { .pos = bytes, .left = sizeof bytes };
    sw_enrol_answer_write(&w, answer);
    sw_status status = lewes_connection_send(c, sw_bytes(bytes, sizeof bytes - w.left));
    sw_wipe(bytes, sizeof bytes - w.left);
    return status;
}

static void record_answer(listener *l, lewes_connection *c, const sw_enrol_answer *answer)
{
    client *spoke = c->data;
    spoke->granted = answer->verdict == SW_ENROL_GRANTED ? answer->kind : 0;
    if (spoke->granted == SW_ENROL_JOIN || spoke->granted == SW_ENROL_ROTATE)
        refund(l, c);
    if (spoke->granted == SW_ENROL_COMMIT)
        rt_stream_expire_at(&c->stream,
                            spoke->must_reconnect ? os_now() + TICK_MS * SW_MILLISECOND : UINT64_MAX);
}

static sw_status serve(listener *l, lewes_connection *c, const sw_lewes_event *event)
{
    subnetra_listener_request asked = { .session = sw_lp_monitor_session(event->session) };
    sw_status status = read_request(c, event, &asked.request);
    sw_enrol_answer answer = { .kind = asked.request.kind, .verdict = SW_ENROL_UNSUPPORTED };
    if (status == SW_ERR_UNSUPPORTED)
        send_answer(c, &answer);
    if (status == SW_OK &&
        !ask_parent(l, LISTENER_REQUEST, sw_bytes(&asked, sizeof asked), &answer, sizeof answer))
        status = SW_ERR_STATE;
    if (status == SW_OK)
        status = send_answer(c, &answer);
    if (status == SW_OK)
        record_answer(l, c, &answer);
    sw_wipe(&asked, sizeof asked);
    sw_wipe(answer.psk, sizeof answer.psk);
    return status;
}

static sw_status on_packet(lewes_connection *c, sw_status status, const sw_lewes_event *event)
{
    listener *l = c->listener->context;
    if (status != SW_OK)
        return status;
    switch (event->kind) {
    case SW_LEWES_HELLO:
    case SW_LEWES_COLLISION:
        return c->client.proved ? SW_ERR_VIOLATION : charge(l, c);
    case SW_LEWES_KEM_KEY:
    case SW_LEWES_PSK:
    case SW_LEWES_OPENED:
        return SW_OK;
    case SW_LEWES_DATA:
        return serve(l, c, event);
    default:
        return SW_ERR_VIOLATION;
    }
}

/* The member waits for an answer before it sends more, so nothing of the connection is left with us. */
static bool divert(lewes_connection *c, sw_text frame)
{
    listener *l = c->listener->context;
    if (!sw_text_is(frame, SUBNETRA_CARRIER_GREETING))
        return false;
    if (charge(l, c) != SW_OK)
        l->refusals[REFUSED_RATE]++;
    else if (rt_channel_send(l->channel, LISTENER_CARRIER, NULL, 0, &(os_fds){ { c->stream.fd }, 1 }) < 0)
        stop(l);
    return true;
}

static subnetra_refusal refusal_for(sw_status why)
{
    switch (why) {
    case SW_ERR_BUSY:
        return REFUSED_CROWDED;
    case SW_ERR_EXHAUSTED:
        return REFUSED_RATE;
    case SW_ERR_TIMEOUT:
        return REFUSED_TIMEOUT;
    default:
        return REFUSED_PROTOCOL;
    }
}

static void on_close(lewes_connection *c, sw_status why)
{
    listener *l = c->listener->context;
    const client *spoke = c->data;
    bool finished = spoke && spoke->granted == SW_ENROL_COMMIT;
    if (why != SW_OK && why != SW_ERR_TRUNCATED && !finished)
        l->refusals[refusal_for(why)]++;
    free(c->data);
}

static void on_tick(void *context)
{
    static const uint64_t none[SUBNETRA_REFUSALS];
    listener *l = context;
    sw_lewes_node_sweep(l->node, os_now());
    for (size_t i = 0; i < l->port_count; i++) {
        l->refusals[REFUSED_CROWDED] += l->ports[i].tcp.refused;
        l->ports[i].tcp.refused = 0;
    }
    if (memcmp(l->refusals, none, sizeof none) != 0 &&
        rt_channel_send(l->channel, LISTENER_REFUSALS, l->refusals, sizeof l->refusals, NULL) < 0)
        stop(l);
    memset(l->refusals, 0, sizeof l->refusals);
    rt_event_after(&l->tick, TICK_MS);
}

/* ---- Starting ---- */

/* A session is of no use after its last request, so its keys are soon wiped. */
static bool make_node(listener *l, const uint8_t *hub_key)
{
    sw_lewes_options options = { .size = sizeof options,
                                 .kems = SW_LEWES_XWING,
                                 .session_timeout_ms = STEP_MS,
                                 .clock_tolerance_ms = UINT32_MAX,
                                 .max_handshakes_per_address = HANDSHAKE_BURST };
    if (!hub_key || sw_lewes_node_new(&options, &l->node) != SW_OK)
        return false;
    return sw_lp_use_monitor(l->node, hub_key, (sw_lp_monitor_calls){ l, sign, verify });
}

static bool start_port(listener *l, int fd, size_t max_connections)
{
    lewes_listener *port = &l->ports[l->port_count++];
    *port = (lewes_listener){
        .node = l->node,
        .context = l,
        /* A whole office may be behind one address. */
        .tcp = { .max_connections = max_connections, .max_per_source = max_connections },
        .handshake_ms = STEP_MS,
        .idle_ms = STEP_MS,
        .on_packet = on_packet,
        .divert = divert,
        .on_close = on_close,
    };
    return lewes_listener_start(port, l->base, fd);
}

/* Only members of the mesh use the second port, and none of them stays for long. */
static bool start_ports(listener *l, size_t room)
{
    rt_message message;
    bool ok = rt_channel_await(l->channel, SW_LEWES_KEY_SIZE, &message) == 0 && message.fds.count;
    size_t second_room = message.fds.count > 1 ? room / 8 : 0;
    if (ok)
        ok = make_node(l, rt_message_body(&message, SW_LEWES_KEY_SIZE));
    if (ok)
        ok = start_port(l, message.fds.fd[0], room - second_room);
    if (ok && second_room)
        ok = start_port(l, message.fds.fd[1], second_room);
    message.fds.count = 0;
    rt_message_release(&message);
    return ok;
}

static bool start(listener *l, size_t room)
{
    return start_ports(l, room) && rt_heartbeat_start(l->base) &&
           rt_event_init(&l->tick, l->base, -1, 0, on_tick, l) &&
           rt_event_init(&l->reconnect, l->base, -1, 0, on_reconnect, l) &&
           rt_event_init(&l->from_parent, l->base, l->channel, EV_READ | EV_PERSIST, on_parent, l) &&
           rt_event_enable(&l->from_parent, true);
}

int subnetra_listener_main(int channel, void *context)
{
    static const char *const calls[] = { "accept4", "setsockopt", NULL };
    static listener l;
    (void)context;
    l.channel = channel;
    l.base = event_base_new();
    size_t room = os_tcp_make_room(MAX_CONNECTIONS, SPARE_DESCRIPTORS);
    int err = l.base ? os_sandbox_enter(calls) : -ENOMEM;
    if (err || !start(&l, room)) {
        os_say("the enrolment listener cannot start: %s", strerror(err ? -err : ENOMEM));
        return 1;
    }
    on_tick(&l);
    event_base_dispatch(l.base);
    for (size_t i = 0; i < l.port_count; i++)
        lewes_listener_stop(&l.ports[i]);
    sw_lewes_node_free(l.node);
    return 0;
}
