/* One TCP connection and its link. */
#include <errno.h>
#include <unistd.h>

#include "cli/ofp/explain.h"
#include "cli/ofp/worker.h"
#include "os/clock.h"
#include "os/tcp.h"

enum {
    MAX_BACKLOG = 256 << 10, /* with this much unsent, we stop reading until the peer does */
    QUIET_BEFORE_PROBE_MS = 1000,
    PROBE_INTERVAL_MS = 30000,
};

static const char *address_of(const ofp_connection *c)
{
    return c->target ? c->target->remote.text : c->remote.text;
}

static size_t target_index(const ofp_connection *c)
{
    return (size_t)(c->target - c->worker->settings->targets);
}

static size_t backlog(const ofp_connection *c)
{
    return sw_ofp_link_output(c->link).len;
}

void ofp_connection_free(ofp_connection *c)
{
    ofp_worker *w = c->worker;
    for (size_t i = 0; c->jobs && i < OFP_MAX_JOBS; i++)
        if (w->jobs[i].connection == c)
            w->jobs[i].connection = NULL; /* the agent finishes all the same */
    if (c->target && os_log_allowed(&w->link_limits[target_index(c)]))
        os_say("the link to %s is down; redialling", c->target->remote.text);
    if (c->target)
        ofp_tell_parent(w, NOTE_REDIAL, target_index(c), c->proved, "");
    TAILQ_REMOVE(&w->connections, c, by_age);
    w->connection_count--;
    rt_event_release(&c->readable);
    rt_event_release(&c->writable);
    rt_event_release(&c->timer);
    close(c->fd);
    sw_ofp_link_free(c->link);
    free(c);
}

void ofp_connection_close_soon(ofp_connection *c)
{
    c->closed = true;
    rt_event_after(&c->timer, 0);
}

static void note_drop(ofp_connection *c, const sw_ofp_event *event)
{
    c->worker->counters.dropped[event->reason]++;
    if (os_log_allowed(&c->worker->reason_limits[event->reason]))
        os_warn("dropped a message from %s at %s: %s %s", sw_ofp_link_peer(c->link)->node_id, address_of(c),
                sw_ofp_reason_name(event->reason), sw_text_quote(event->text).text);
}

static void give_up(ofp_connection *c, const sw_ofp_event *event)
{
    c->closed = true;
    c->worker->counters.closed[event->reason]++;
    if (os_log_allowed(&c->worker->reason_limits[event->reason]))
        ofp_explain(address_of(c), event);
}

static void time_out(ofp_connection *c)
{
    give_up(c, &(sw_ofp_event){ SW_OFP_CLOSED, SW_OFP_TIMED_OUT, .text = sw_text_of("") });
}

static void prove(ofp_connection *c)
{
    if (!c->proved && c->target)
        os_say("linked to %s at %s", sw_ofp_link_peer(c->link)->node_id, c->target->remote.text);
    c->proved = true;
}

static void handle(ofp_connection *c, const sw_ofp_event *event, uint64_t now)
{
    ofp_worker *w = c->worker;
    /* A caller that has come to ask one thing is left in peace. */
    if (!c->target && c->probe_at != UINT64_MAX)
        c->probe_at = now + QUIET_BEFORE_PROBE_MS * SW_MILLISECOND;
    switch (event->kind) {
    case SW_OFP_OPENED:
        w->counters.handshakes++;
        c->probe_at = c->target ? now : now + QUIET_BEFORE_PROBE_MS * SW_MILLISECOND;
        if (event->new_pin)
            ofp_store_pin(w, sw_ofp_link_peer(c->link));
        break;
    case SW_OFP_MESSAGE:
        prove(c);
        ofp_job_begin(c, event);
        break;
    case SW_OFP_NO_REPLY:
        if (c->target)
            time_out(c);
        break;
    case SW_OFP_DROPPED:
        note_drop(c, event);
        break;
    case SW_OFP_CLOSED:
        give_up(c, event);
        break;
    default:
        w->counters.answered += event->kind == SW_OFP_ANSWERED;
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
        c->stalled_at = now + c->worker->settings->node.frame_timeout_ms * SW_MILLISECOND;
    if (now >= c->stalled_at)
        time_out(c);
    return now < c->stalled_at;
}

/* Returns whether it stopped for want of events, and not because the peer must read first. */
static bool take_events(ofp_connection *c, uint64_t now)
{
    if (!sw_ofp_link_peer(c->link))
        ofp_refresh_pins(c->worker);
    for (const sw_ofp_event *event; !c->closed && backlog(c) < MAX_BACKLOG; handle(c, event, now))
        if (!(event = sw_ofp_link_next(c->link, now)))
            return true;
    return c->closed;
}

void ofp_connection_serve(void *connection)
{
    ofp_connection *c = connection;
    uint64_t now = os_now();
    bool drained, alive;
    do {
        drained = take_events(c, now);
        probe(c, now);
        alive = flush(c, now);
    } while (alive && !drained && backlog(c) < MAX_BACKLOG);

    bool reading = drained && !c->ended && !c->closed;
    bool finished = backlog(c) == 0 && (c->closed || (c->ended && c->jobs == 0));
    if (!alive || finished || !rt_event_enable(&c->readable, reading) ||
        !rt_event_enable(&c->writable, backlog(c))) {
        ofp_connection_free(c);
        return;
    }
    uint64_t deadline = SW_MIN(sw_ofp_link_deadline(c->link), c->jobs ? UINT64_MAX : c->probe_at);
    rt_event_at(&c->timer, reading ? SW_MIN(deadline, c->stalled_at) : c->stalled_at);
}

static void take_input(void *connection)
{
    ofp_connection *c = connection;
    char input[65536];
    ssize_t n = read(c->fd, input, sizeof input);
    if (n > 0)
        sw_ofp_link_feed(c->link, sw_bytes(input, (size_t)n));
    else if (n == 0 || errno != EAGAIN)
        c->ended = true;
    ofp_connection_serve(c);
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

static bool start(ofp_connection *c, const sw_endpoint *remote)
{
    ofp_worker *w = c->worker;
    if (remote)
        c->remote = sw_endpoint_format(remote);
    sw_status status = remote ? sw_ofp_link_accept(w->node, os_now(), c->remote.text,
                                                   dialects_for(w->settings, remote), &c->link)
                              : ofp_target_dial(c->target, w->node, &c->link);
    return status == SW_OK &&
           rt_event_init(&c->readable, w->base, c->fd, EV_READ | EV_PERSIST, take_input, c) &&
           rt_event_init(&c->writable, w->base, c->fd, EV_WRITE | EV_PERSIST, ofp_connection_serve, c) &&
           rt_event_init(&c->timer, w->base, -1, 0, ofp_connection_serve, c);
}

void ofp_connection_open(ofp_worker *w, int fd, const ofp_target *target, const sw_endpoint *remote)
{
    ofp_connection *c = malloc(sizeof *c);
    if (!c) {
        close(fd);
        if (target)
            ofp_tell_parent(w, NOTE_REDIAL, (size_t)(target - w->settings->targets), false, "");
        return;
    }
    *c = (ofp_connection){
        .worker = w, .fd = fd, .target = target, .probe_at = UINT64_MAX, .stalled_at = UINT64_MAX
    };
    TAILQ_INSERT_TAIL(&w->connections, c, by_age);
    w->connection_count++;
    if (start(c, remote))
        take_input(c); /* a caller's handshake is often here already */
    else
        ofp_connection_free(c);
}
