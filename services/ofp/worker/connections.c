#include "services/ofp/worker/connections.h"

#include <errno.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/tcp.h"
#include "services/ofp/explain.h"

enum {
    MAX_BACKLOG = 256 << 10, /* with this much unsent, we stop reading until the peer does */
    QUIET_BEFORE_PROBE_MS = 1000,
    PROBE_INTERVAL_MS = 30000,
    SOURCE_SHARE = 4, /* one address may hold one connection in this many */
    MIN_PER_SOURCE = 32,
    SPARE_DESCRIPTORS = 16 + OFP_MAX_TARGETS + 3 * OFP_MAX_JOBS,
};

typedef struct ofp_connection {
    ofp_connections *set;
    LIST_ENTRY(ofp_connection) siblings;
    int fd;
    sw_ofp_link *link;
    const ofp_target *target; /* NULL if we accepted it, and then it has the next two */
    rt_client client;
    sw_label remote;
    rt_event readable, writable, timer;
    uint64_t probe_at, stalled_at;
    rt_job handshake;
    bool preparing; /* its link is the pool's until that job is collected */
    size_t jobs;
    bool proved; /* by a frame after the handshake, which cannot be a replay from an older connection */
    bool ended;  /* the peer will send no more */
    bool closed; /* we will send no more than is queued */
} ofp_connection;

static const char *address_of(const ofp_connection *c)
{
    return c->target ? c->target->remote.text : c->remote.text;
}

static size_t backlog(const ofp_connection *c)
{
    return sw_ofp_link_output(c->link).len;
}

static void redial(ofp_connections *set, const ofp_target *target, bool was_working)
{
    ofp_dial_message message = { (uint32_t)(target - set->settings->targets), was_working };
    ofp_send_to_parent(set->parent, OFP_REDIAL, &message, sizeof message);
}

static void free_connection(ofp_connection *c)
{
    ofp_connections *set = c->set;
    if (c->preparing)
        rt_pool_cancel(&set->pool, &c->handshake);
    if (c->jobs)
        ofp_jobs_forget_owner(&set->jobs, c);
    if (c->target) {
        if (os_log_allowed(&set->link_limits[c->target - set->settings->targets]))
            os_say("the link to %s is down; redialling", c->target->remote.text);
        redial(set, c->target, c->proved);
    } else {
        rt_listener_remove(&set->listener, &c->client);
    }
    LIST_REMOVE(c, siblings);
    set->count--;
    rt_event_release(&c->readable);
    rt_event_release(&c->writable);
    rt_event_release(&c->timer);
    close(c->fd);
    sw_ofp_link_free(c->link);
    free(c);
}

static void close_soon(ofp_connection *c)
{
    c->closed = true;
    rt_event_after(&c->timer, 0);
}

static void count_drop(ofp_connection *c, const sw_ofp_event *event)
{
    c->set->dropped[event->reason]++;
    if (os_log_allowed(&c->set->reason_limits[event->reason]))
        os_warn("dropped a message from %s at %s: %s %s", sw_ofp_link_peer(c->link)->node_id, address_of(c),
                sw_ofp_reason_name(event->reason), sw_text_quote(event->text).text);
}

static void give_up(ofp_connection *c, const sw_ofp_event *event)
{
    c->closed = true;
    c->set->closed[event->reason]++;
    if (os_log_allowed(&c->set->reason_limits[event->reason]))
        ofp_explain(address_of(c), event);
}

static void time_out(ofp_connection *c)
{
    give_up(c, &(sw_ofp_event){ SW_OFP_CLOSED, SW_OFP_TIMED_OUT, .text = sw_text_of("") });
}

static void prove(ofp_connection *c)
{
    if (c->proved)
        return;
    c->proved = true;
    if (c->target)
        os_say("linked to %s at %s", sw_ofp_link_peer(c->link)->node_id, c->target->remote.text);
    else
        rt_listener_prove(&c->set->listener, &c->client);
}

static void reply(ofp_connection *c, uint64_t request, int32_t code, sw_text text)
{
    if (sw_ofp_link_reply(c->link, request, code, text) != SW_OK)
        close_soon(c);
}

static void begin_job(ofp_connection *c, const sw_ofp_event *message)
{
    if (ofp_jobs_begin(&c->set->jobs, c, sw_ofp_link_peer(c->link)->node_id, message))
        c->jobs++;
    else
        reply(c, message->request, 429, sw_text_of("Agent is busy: too many messages are in progress"));
}

static void handle(ofp_connection *c, const sw_ofp_event *event, uint64_t now)
{
    ofp_connections *set = c->set;
    /* A client that has come to ask one thing is left in peace. */
    if (!c->target && c->probe_at != UINT64_MAX)
        c->probe_at = now + QUIET_BEFORE_PROBE_MS * SW_MILLISECOND;
    switch (event->kind) {
    case SW_OFP_OPENED:
        set->handshakes++;
        c->probe_at = c->target ? now : now + QUIET_BEFORE_PROBE_MS * SW_MILLISECOND;
        if (event->new_pin)
            ofp_pins_store(set->pins, sw_ofp_link_peer(c->link));
        break;
    case SW_OFP_MESSAGE:
        prove(c);
        begin_job(c, event);
        break;
    case SW_OFP_NO_REPLY:
        if (c->target)
            time_out(c);
        break;
    case SW_OFP_DROPPED:
        count_drop(c, event);
        break;
    case SW_OFP_CLOSED:
        give_up(c, event);
        break;
    default:
        set->answered += event->kind == SW_OFP_ANSWERED;
        prove(c);
    }
}

/* A discovery shows that the peer is really there, and replaces the unauthenticated list of agents from its
 * handshake. On a link that we dialled it repeats, and its silence ends the link. */
static void probe(ofp_connection *c, uint64_t now)
{
    if (now < c->probe_at || c->jobs || c->ended || c->closed)
        return;
    c->probe_at = c->target ? now + PROBE_INTERVAL_MS * SW_MILLISECOND : UINT64_MAX;
    sw_ofp_link_discover(c->link, now, sw_text_of(""), &(uint64_t){ 0 });
}

/* False if the connection is broken. */
static bool flush(ofp_connection *c, uint64_t now)
{
    sw_text output = sw_ofp_link_output(c->link);
    ssize_t n = output.len ? os_tcp_write(c->fd, output.at, output.len) : 0;
    if (n < 0)
        return false;
    sw_ofp_link_sent(c->link, (size_t)n);
    if ((size_t)n == output.len)
        c->stalled_at = UINT64_MAX;
    else if (n > 0 || c->stalled_at == UINT64_MAX)
        c->stalled_at = now + c->set->settings->node.frame_timeout_ms * SW_MILLISECOND;
    if (now >= c->stalled_at)
        time_out(c);
    return now < c->stalled_at;
}

/* Returns whether it stopped for want of events, and not because the peer must read first. */
static bool take_events(ofp_connection *c, uint64_t now)
{
    if (!sw_ofp_link_peer(c->link))
        ofp_pins_refresh(c->set->pins);
    while (!c->closed && backlog(c) < MAX_BACKLOG) {
        const sw_ofp_event *event = sw_ofp_link_next(c->link, now);
        if (!event)
            return true;
        handle(c, event, now);
    }
    return c->closed;
}

static void serve(void *connection)
{
    ofp_connection *c = connection;
    uint64_t now = os_now();
    bool drained, alive;
    if (c->preparing)
        return;
    do {
        drained = take_events(c, now);
        probe(c, now);
        alive = flush(c, now);
    } while (alive && !drained && backlog(c) < MAX_BACKLOG);

    bool reading = drained && !c->ended && !c->closed;
    bool finished = backlog(c) == 0 && (c->closed || (c->ended && c->jobs == 0));
    if (!alive || finished || !rt_event_enable(&c->readable, reading) ||
        !rt_event_enable(&c->writable, backlog(c))) {
        free_connection(c);
        return;
    }
    uint64_t deadline = SW_MIN(sw_ofp_link_deadline(c->link), c->jobs ? UINT64_MAX : c->probe_at);
    rt_event_at(&c->timer, reading ? SW_MIN(deadline, c->stalled_at) : c->stalled_at);
}

static void on_readable(void *connection)
{
    ofp_connection *c = connection;
    char input[65536];
    if (c->preparing)
        return;
    ssize_t n = read(c->fd, input, sizeof input);
    if (n > 0)
        sw_ofp_link_feed(c->link, sw_bytes(input, (size_t)n));
    else if (n == 0 || errno != EAGAIN)
        c->ended = true;
    if (!sw_ofp_link_can_prepare(c->link)) {
        serve(c);
        return;
    }
    c->preparing = true;
    rt_pool_submit(&c->set->pool, &c->handshake, c);
    event_active(c->set->collect.event, EV_TIMEOUT, 0); /* behind the other events of this turn */
}

static void prepare_handshake(void *connection)
{
    const ofp_connection *c = connection;
    sw_ofp_link_prepare(c->link);
}

static void collect_handshakes(void *context)
{
    ofp_connections *set = context;
    for (ofp_connection *c = rt_pool_collect(&set->pool); c; c = rt_pool_collect(&set->pool)) {
        c->preparing = false;
        serve(c);
    }
}

static unsigned dialects_for(const ofp_settings *settings, const sw_endpoint *remote)
{
    unsigned dialects = 0;
    for (const ofp_allowance *a = settings->allowances; a < settings->allowances + settings->allowance_count;
         a++)
        if (!sw_endpoint_has_ip(&a->from) || memcmp(a->from.ip, remote->ip, sizeof remote->ip) == 0)
            dialects |= a->dialect;
    return dialects;
}

static void reply_and_serve(void *owner, uint64_t request, int32_t code, sw_text text)
{
    ofp_connection *c = owner;
    c->jobs--;
    reply(c, request, code, text);
    serve(c);
}

/* ---- Opening ---- */

/* Takes the descriptor. */
static ofp_connection *new_connection(ofp_connections *set, int fd)
{
    ofp_connection *c = malloc(sizeof *c);
    if (!c) {
        close(fd);
        return NULL;
    }
    *c = (ofp_connection){ .set = set, .fd = fd, .probe_at = UINT64_MAX, .stalled_at = UINT64_MAX };
    LIST_INSERT_HEAD(&set->all, c, siblings);
    set->count++;
    return c;
}

static void start(ofp_connection *c, sw_status link_status)
{
    struct event_base *base = c->set->parent->base;
    if (link_status != SW_OK ||
        !rt_event_init(&c->readable, base, c->fd, EV_READ | EV_PERSIST, on_readable, c) ||
        !rt_event_init(&c->writable, base, c->fd, EV_WRITE | EV_PERSIST, serve, c) ||
        !rt_event_init(&c->timer, base, -1, 0, serve, c))
        free_connection(c);
    else
        on_readable(c); /* a client's handshake is often here already */
}

void ofp_connections_adopt(ofp_connections *set, int fd, uint32_t index)
{
    const ofp_target *target = &set->settings->targets[index];
    ofp_connection *c = fd < 0 ? NULL : new_connection(set, fd);
    if (!c) {
        redial(set, target, false);
        return;
    }
    c->target = target;
    start(c, ofp_target_dial(target, set->node, &c->link));
}

static void on_accept(void *context, int fd, const sw_endpoint *remote)
{
    ofp_connections *set = context;
    ofp_connection *c = new_connection(set, fd);
    if (!c)
        return;
    rt_listener_add(&set->listener, &c->client, c, remote);
    c->remote = sw_endpoint_format(remote);
    start(c, sw_ofp_link_accept(set->node, os_now(), c->remote.text, dialects_for(set->settings, remote),
                                &c->link));
}

static void warn_full(ofp_connections *set)
{
    if (os_log_allowed(&set->full_limit))
        os_warn("all %zu connections are in use; see --max-connections and 'ulimit -Hn'",
                set->listener.max_connections);
}

static void on_refuse(void *context, int fd, const sw_endpoint *remote, rt_refusal why)
{
    ofp_connections *set = context;
    (void)fd;
    set->turned_away++;
    if (why == RT_REFUSED_FULL)
        warn_full(set);
    else if (os_log_allowed(&set->source_limit))
        os_warn("turned away %s: that address has %zu connections already; see --max-per-source",
                sw_endpoint_format(remote).text, set->listener.max_per_source);
}

static void on_evict(void *owner)
{
    ofp_connection *c = owner;
    c->set->turned_away++;
    warn_full(c->set);
    free_connection(c);
}

bool ofp_connections_start(ofp_connections *set, int listener)
{
    const ofp_settings *s = set->settings;
    size_t room = os_tcp_make_room(s->max_connections, SPARE_DESCRIPTORS);
    set->jobs = (ofp_jobs){ s, set->parent, .on_reply = reply_and_serve };
    set->listener = (rt_listener){
        .context = set,
        .max_connections = room,
        .max_per_source =
            s->max_per_source ? s->max_per_source : SW_MAX(room / SOURCE_SHARE, (size_t)MIN_PER_SOURCE),
        .keeps_proved = true,
        .on_accept = on_accept,
        .on_refuse = on_refuse,
        .on_evict = on_evict,
    };
    rt_pool_start(&set->pool, prepare_handshake);
    if (!rt_event_init(&set->collect, set->parent->base, -1, 0, collect_handshakes, set) ||
        !ofp_agent_log_start(&set->jobs.log, s, set->parent->base))
        return false;
    return rt_listener_start(&set->listener, set->parent->base, listener);
}

/* ---- All of them ---- */

void ofp_connections_close_unpinned(ofp_connections *set)
{
    for (ofp_connection *c = LIST_FIRST(&set->all); c; c = LIST_NEXT(c, siblings)) {
        const sw_ofp_peer *peer = c->preparing ? NULL : sw_ofp_link_peer(c->link);
        if (!peer)
            continue;
        const sw_ofp_pin *pin = sw_ofp_node_find_pin(set->node, peer->node_id);
        if (strcmp(peer->key, pin ? pin->key : "") != 0)
            close_soon(c);
    }
}

void ofp_connections_say_goodbye(ofp_connections *set)
{
    for (ofp_connection *c = LIST_FIRST(&set->all); c; c = LIST_NEXT(c, siblings)) {
        if (c->preparing)
            continue;
        sw_ofp_link_say_goodbye(c->link);
        sw_text output = sw_ofp_link_output(c->link);
        if (output.len)
            os_tcp_write(c->fd, output.at, output.len);
    }
}
