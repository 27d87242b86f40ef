#include "cli/enrol/desk.h"

#include <errno.h>
#include <poll.h>

#include "core/map.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/sandbox.h"
#include "os/tcp.h"
#include "runtime/channel.h"
#include "services/lewes/listener.h"

enum {
    MAX_CONNECTIONS = SW_SUBNETRA_MAX_PEERS + 2048,
    SPARE_DESCRIPTORS = 16,
    STEP_MS = 10000, /* for the handshake, and then for each request */
    TICK_MS = 1000,
    RECALL_GAP_MS = 4, /* spokes that all call at once would all time out */
    /* An address earns a handshake every 50 ms, and saves up to 256. A member's is given back. */
    HANDSHAKE_COST_MS = 50,
    HANDSHAKE_BURST = 256,
    DEBT_BITS = 12,
};

typedef struct {
    int channel;
    bool gone; /* the parent */
    lewes_listener listener;
    rt_event orders, tick, recall;
    sw_buffer recalled; /* identities */
    bool recall_all;
    uint64_t refusals[DESK_REFUSAL_KINDS];
    uint64_t solvent_ns[1 << DEBT_BITS]; /* when each address's debt is paid; addresses may share one */
} desk;

/* A connection that has sent a request. After its rotation it stays open and silent, so that the spoke
 * notices when the hub restarts, or wants it back. */
typedef struct {
    uint8_t key[SW_LEWES_KEY_SIZE];
    uint8_t last; /* the kind of request that was granted */
    bool recalled;
} visit;

static void stop(desk *k)
{
    k->gone = true;
    event_base_loopbreak(k->listener.streams.base);
}

/* By way of a timer, since this can be reached from within a connection that the order would close. */
static void note_recall(desk *k, const rt_message *order)
{
    k->recall_all |= order->body.len != SW_LEWES_KEY_SIZE ||
                     !sw_buffer_try_add(&k->recalled, order->body.data, SW_LEWES_KEY_SIZE);
    rt_event_after(&k->recall, 0);
}

static bool is_recalled(const desk *k, const visit *v)
{
    for (size_t at = 0; at < k->recalled.len; at += sizeof v->key)
        if (memcmp(k->recalled.data + at, v->key, sizeof v->key) == 0)
            return true;
    return k->recall_all;
}

static void recall(void *context)
{
    desk *k = context;
    uint64_t turn = os_now();
    rt_client *client;
    TAILQ_FOREACH(client, &k->listener.tcp.proved, by_age)
    {
        lewes_connection *c = client->owner;
        visit *v = c->data;
        if (!v || v->recalled || !is_recalled(k, v))
            continue;
        v->recalled = true;
        if (v->last == ENROL_COMMIT)
            rt_stream_expire_at(&c->stream, turn += RECALL_GAP_MS * SW_MILLISECOND);
    }
    sw_buffer_release(&k->recalled);
    k->recall_all = false;
}

/* Takes one message, and returns whether it was an answer. */
static bool hear_parent(desk *k, enrol_answer *answer)
{
    rt_message message;
    int err = rt_channel_await(k->channel, sizeof *answer, &message);
    bool answered = !err && answer && message.type == DESK_PETITION && message.body.len == sizeof *answer;
    if (answered)
        memcpy(answer, message.body.data, sizeof *answer);
    else if (!err && message.type == DESK_RECALL)
        note_recall(k, &message);
    else
        stop(k);
    rt_message_release(&message);
    return answered;
}

/* What woke us may since have been read by ask_parent, and the channel blocks. */
static void take_order(void *context)
{
    desk *k = context;
    if (poll(&(struct pollfd){ .fd = k->channel, .events = POLLIN }, 1, 0) == 1)
        hear_parent(k, NULL);
}

static bool ask_parent(desk *k, const enrol_petition *petition, enrol_answer *answer)
{
    if (rt_channel_send(k->channel, DESK_PETITION, petition, sizeof *petition, NULL) < 0)
        stop(k);
    while (!k->gone)
        if (hear_parent(k, answer))
            return true;
    return false;
}

static uint64_t *solvency_of(desk *k, const lewes_connection *c)
{
    return &k->solvent_ns[sw_map_spread(c->client.source, DEBT_BITS)];
}

static sw_status charge(desk *k, const lewes_connection *c)
{
    uint64_t now = os_now(), *solvent = solvency_of(k, c), cost = HANDSHAKE_COST_MS * SW_MILLISECOND;
    if (*solvent >= now + HANDSHAKE_BURST * cost)
        return SW_ERR_EXHAUSTED; /* SW_ERR_LIMIT would be taken for a frame that is too long */
    *solvent = SW_MAX(*solvent, now) + cost;
    return SW_OK;
}

/* A session may have moved here from another address, so this one may owe nothing. */
static void refund(desk *k, const lewes_connection *c)
{
    uint64_t *solvent = solvency_of(k, c);
    *solvent -= SW_MIN(*solvent, HANDSHAKE_COST_MS * SW_MILLISECOND);
}

/* A session carries one JOIN, or one ROTATE and its COMMIT. That is what makes each key's exchange fresh. */
static sw_status read_petition(lewes_connection *c, const sw_lewes_event *event, enrol_petition *petition)
{
    const visit *before = c->data;
    sw_status status = enrol_request_read(event->data, &petition->request);
    if (status != SW_OK)
        return status;
    if (petition->request.kind == ENROL_COMMIT ? !before || before->last != ENROL_ROTATE
                                               : before || event->session->admitted)
        return SW_ERR_VIOLATION;
    memcpy(petition->key, event->session->peer_key, sizeof petition->key);
    if (!c->data && !(c->data = calloc(1, sizeof(visit))))
        return SW_ERR_NO_MEMORY;
    memcpy(((visit *)c->data)->key, petition->key, sizeof petition->key);
    return sw_lewes_link_admit(c->link);
}

static sw_status send_answer(lewes_connection *c, const enrol_answer *answer)
{
    uint8_t bytes[ENROL_MAX_MESSAGE];
    sw_writer w = { .pos = bytes, .left = sizeof bytes };
    enrol_answer_write(&w, answer);
    sw_status status = lewes_connection_send(c, sw_bytes(bytes, sizeof bytes - w.left));
    sw_wipe(bytes, sizeof bytes - w.left);
    return status;
}

static void conclude(desk *k, lewes_connection *c, const enrol_answer *answer)
{
    visit *v = c->data;
    v->last = answer->verdict == ENROL_GRANTED ? answer->kind : 0;
    if (v->last == ENROL_JOIN || v->last == ENROL_ROTATE)
        refund(k, c);
    if (v->last == ENROL_COMMIT)
        rt_stream_expire_at(&c->stream, v->recalled ? os_now() + TICK_MS * SW_MILLISECOND : UINT64_MAX);
}

static sw_status serve(desk *k, lewes_connection *c, const sw_lewes_event *event)
{
    enrol_petition petition = { 0 };
    sw_status status = read_petition(c, event, &petition);
    enrol_answer answer = { .kind = petition.request.kind, .verdict = ENROL_UNSUPPORTED };
    if (status == SW_ERR_UNSUPPORTED)
        send_answer(c, &answer);
    if (status == SW_OK)
        status = ask_parent(k, &petition, &answer) ? send_answer(c, &answer) : SW_ERR_STATE;
    if (status == SW_OK)
        conclude(k, c, &answer);
    sw_wipe(&petition, sizeof petition);
    sw_wipe(answer.psk, sizeof answer.psk);
    return status;
}

static sw_status take_packet(lewes_connection *c, sw_status status, const sw_lewes_event *event)
{
    desk *k = c->listener->context;
    if (status != SW_OK)
        return status;
    switch (event->kind) {
    case SW_LEWES_HELLO:
    case SW_LEWES_COLLISION:
        return c->client.proved ? SW_ERR_VIOLATION : charge(k, c);
    case SW_LEWES_KEM_KEY:
    case SW_LEWES_PSK:
    case SW_LEWES_OPENED:
        return SW_OK;
    case SW_LEWES_DATA:
        return serve(k, c, event);
    default:
        return SW_ERR_VIOLATION;
    }
}

static void take_close(lewes_connection *c, sw_status why)
{
    desk *k = c->listener->context;
    const visit *v = c->data;
    if (why != SW_OK && why != SW_ERR_TRUNCATED && !(v && v->last == ENROL_COMMIT))
        k->refusals[why == SW_ERR_BUSY        ? DESK_CROWDED
                    : why == SW_ERR_EXHAUSTED ? DESK_RATE
                    : why == SW_ERR_TIMEOUT   ? DESK_TIMEOUT
                                              : DESK_PROTOCOL]++;
    free(c->data);
}

static void tick(void *context)
{
    static const uint64_t none[DESK_REFUSAL_KINDS];
    desk *k = context;
    sw_lewes_node_sweep(k->listener.node, os_now());
    k->refusals[DESK_CROWDED] += k->listener.tcp.refused;
    k->listener.tcp.refused = 0;
    if (memcmp(k->refusals, none, sizeof none) != 0 &&
        rt_channel_send(k->channel, DESK_REFUSALS, k->refusals, sizeof k->refusals, NULL) < 0)
        stop(k);
    memset(k->refusals, 0, sizeof k->refusals);
    rt_event_after(&k->tick, TICK_MS);
}

/* A session is of no use after its last request, so its keys are soon wiped. */
static bool make_node(desk *k, const sw_buffer *seed)
{
    sw_lewes_options options = { .size = sizeof options,
                                 .kems = SW_LEWES_XWING,
                                 .session_timeout_ms = STEP_MS,
                                 .clock_tolerance_ms = UINT32_MAX,
                                 .max_handshakes_per_address = HANDSHAKE_BURST };
    if (seed->len != sizeof options.seed)
        return false;
    memcpy(options.seed, seed->data, sizeof options.seed);
    sw_status status = sw_lewes_node_new(&options, &k->listener.node);
    sw_wipe(&options, sizeof options);
    return status == SW_OK;
}

static bool start(desk *k, struct event_base *base)
{
    rt_message order;
    bool ok = rt_channel_await(k->channel, SW_LEWES_KEY_SIZE, &order) == 0 && order.fds.count == 1 &&
              make_node(k, &order.body);
    int fd = order.fds.fd[0];
    order.fds.count = 0;
    rt_message_release(&order);
    return ok && lewes_listener_start(&k->listener, base, fd) &&
           rt_event_init(&k->tick, base, -1, 0, tick, k) &&
           rt_event_init(&k->recall, base, -1, 0, recall, k) &&
           rt_event_init(&k->orders, base, k->channel, EV_READ | EV_PERSIST, take_order, k) &&
           rt_event_enable(&k->orders, true);
}

int enrol_desk_main(int channel, void *context)
{
    static const char *const calls[] = { "accept4", "setsockopt", "poll", "ppoll", NULL };
    static desk k = { .listener = { .context = &k,
                                    .handshake_ms = STEP_MS,
                                    .idle_ms = STEP_MS,
                                    .on_packet = take_packet,
                                    .on_close = take_close } };
    (void)context;
    k.channel = channel;
    /* A whole office may be behind one address. */
    k.listener.tcp.max_connections = k.listener.tcp.max_per_source =
        os_tcp_make_room(MAX_CONNECTIONS, SPARE_DESCRIPTORS);
    struct event_base *base = event_base_new();
    int err = base ? os_sandbox_enter(calls) : -ENOMEM;
    if (err || !start(&k, base)) {
        os_say("the enrolment listener cannot start: %s", strerror(err ? -err : ENOMEM));
        return 1;
    }
    tick(&k);
    event_base_dispatch(base);
    lewes_listener_stop(&k.listener);
    sw_lewes_node_free(k.listener.node);
    return 0;
}
