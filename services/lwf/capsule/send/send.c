#include "services/lwf/capsule/send/send.h"

#include <sys/resource.h>
#include <unistd.h>

#include "os/clock.h"
#include "services/lwf/capsule/send/outgoing.h"
#include "services/lwf/seal.h"

typedef enum { DIRECT, THROUGH_RELAY, MAILBOX, WAYS } way;

typedef struct {
    lwf_capsule capsule;
    const lwf_contact *to, *relay;
    const lwf_send_options *options;
    sw_lwf_contact hops[WAYS]; /* whom each way dials */
    bool open[WAYS];
    uint64_t session; /* with the recipient */
    bool relay_up, waiting;
    sw_status status; /* of what was waited for */
    lwf_outgoing *messages;
} sender;

static const char *label(const lwf_outgoing *p)
{
    return p->name[0] ? p->name : "message";
}

static void on_event(lwf_capsule *c, const sw_lwf_event *event)
{
    sender *s = (sender *)c;
    bool with_relay = s->relay && memcmp(event->peer, &s->relay->wire.id, sizeof *event->peer) == 0;
    if (event->kind == SW_LWF_SESSION_UP || event->kind == SW_LWF_SESSION_DOWN) {
        if (with_relay)
            s->relay_up = event->kind == SW_LWF_SESSION_UP;
        else
            s->session = event->kind == SW_LWF_SESSION_UP ? event->session : 0;
    }
    if (event->kind == SW_LWF_NO_ANSWER && with_relay)
        s->status = SW_ERR_TIMEOUT;
    if (event->kind == SW_LWF_FINISHED) {
        s->status = event->status;
        s->waiting = false;
    }
}

/* Mail for us is for `recv` to take. */
static sw_lwf_verdict put_off(void *context, const sw_lwf_event *arrival, void **draft)
{
    (void)context, (void)arrival, (void)draft;
    return SW_LWF_TRY_LATER;
}

static const sw_lwf_store closed_store = { sizeof(sw_lwf_store), .begin = put_off };

static void turn(sender *s, uint64_t deadline)
{
    if (!lwf_capsule_turn(&s->capsule, deadline))
        lwf_capsule_exit(&s->capsule, EXIT_FAILURE);
}

static sw_status transfer(sender *s, const sw_lwf_contact *to, lwf_outgoing *p)
{
    sw_lwf_send_options options = {
        .size = sizeof options,
        .to = to,
        .mode = s->options->mode,
        .message = p->message,
        .data = sw_buffer_text(&p->head),
        .read = p->fd >= 0 ? lwf_outgoing_read : NULL,
        .source = p,
    };
    s->status = sw_lwf_node_send(s->capsule.node, &options);
    s->waiting = s->status == SW_OK;
    bool shows = s->options->on_progress && p->fd >= 0;
    while (s->waiting) {
        turn(s, shows ? os_now() + 100 * SW_MILLISECOND : UINT64_MAX);
        if (shows) {
            lwf_capsule_await_output(STDERR_FILENO);
            s->options->on_progress(p->position, p->size);
        }
    }
    if (shows)
        s->options->on_progress_end();
    return s->status;
}

/* A relay forwards only for those who have a session with it. */
static sw_status reach_relay(sender *s)
{
    s->status = s->relay_up ? SW_OK : sw_lwf_node_dial(s->capsule.node, os_time(), &s->hops[MAILBOX]);
    while (s->status == SW_OK && !s->relay_up)
        turn(s, UINT64_MAX);
    return s->status;
}

static bool is_last(const sender *s, way w)
{
    while (++w < WAYS)
        if (s->open[w])
            return false;
    return true;
}

static sw_status try_way(sender *s, way w, lwf_outgoing *p)
{
    lwf_outgoing bundle = { .fd = -1 };
    uint64_t until = os_now() + (is_last(s, w) ? s->options->timeout_secs * SW_SECOND : 0);
    sw_status status = SW_ERR_TRUNCATED;
    if (w != MAILBOX || lwf_outgoing_seal(p, &s->capsule, s->to, &bundle)) {
        do {
            status = w == THROUGH_RELAY ? reach_relay(s) : SW_OK;
            if (status == SW_OK)
                status = transfer(s, &s->hops[w], w == MAILBOX ? &bundle : p);
        } while (status == SW_ERR_TIMEOUT && os_now() < until);
    }
    os_close(&bundle.fd);
    return status;
}

static bool report(const sender *s, const lwf_outgoing *p, way w)
{
    lwf_send_result result = { LWF_DELIVERED, p->name, s->to->name, w == DIRECT ? NULL : s->relay->name,
                               p->message.id, p->size };
    if (w == MAILBOX)
        result.outcome = LWF_QUEUED;
    else if (s->options->mode != SW_LWF_MODE_A)
        result.outcome = LWF_SENT;
    lwf_capsule_await_output(STDOUT_FILENO);
    return s->options->on_result(&result);
}

static void explain(const sender *s, const lwf_outgoing *p, way w, sw_status status)
{
    const char *who = w == MAILBOX || (w == THROUGH_RELAY && !s->relay_up) ? s->relay->name : s->to->name;
    if (status == SW_ERR_TIMEOUT) {
        os_say("cannot send %s: no answer from %s", label(p), who);
        os_hint("check that %s is running there, and has you as a contact with the same --kdf",
                who == s->to->name ? "'recv'" : "'relay'");
    } else if (status == SW_ERR_REFUSED) {
        os_say("cannot send %s: %s refused it", label(p), who);
        os_hint(w == MAILBOX ? "it may be too large, or the relay has no such mailbox"
                             : "it may be above their --max-size");
    } else if (status == SW_ERR_BUSY) {
        os_say("cannot send %s: %s has no room for it now; try later", label(p), who);
    } else if (status != SW_ERR_TRUNCATED) { /* which has been explained */
        os_say("cannot send %s: %s", label(p), sw_strerror(status));
    }
}

static bool deliver(sender *s, lwf_outgoing *p)
{
    for (way w = DIRECT; w < WAYS; w++) {
        sw_status status = s->open[w] ? try_way(s, w, p) : SW_ERR_TIMEOUT;
        if (status == SW_OK)
            return report(s, p, w);
        if (!s->open[w])
            continue;
        s->open[w] = status != SW_ERR_TIMEOUT; /* the other files need not wait for it again */
        if (status == SW_ERR_TIMEOUT && s->session)
            sw_lwf_node_close(s->capsule.node, s->session);
        if (is_last(s, w) || (status != SW_ERR_TIMEOUT && status != SW_ERR_BUSY)) {
            explain(s, p, w, status);
            return false;
        }
    }
    os_say("cannot send %s: nobody answers", label(p));
    return false;
}

static bool choose_ways(sender *s)
{
    lwf_capsule *c = &s->capsule;
    bool queue = s->options->queue_only;
    s->to = lwf_contacts_need(&c->contacts, s->options->to);
    if (!s->to || (s->to->relay[0] && !(s->relay = lwf_contacts_need(&c->contacts, s->to->relay))))
        return false;
    bool has_relay = s->relay && lwf_link_is_set(&s->relay->link) && s->options->mode == SW_LWF_MODE_A;
    s->open[DIRECT] = lwf_link_is_set(&s->to->link) && !queue;
    s->open[THROUGH_RELAY] = has_relay && !queue;
    s->open[MAILBOX] = has_relay && !s->options->live_only;
    if (!s->open[DIRECT] && !has_relay) {
        os_say("there is no way to %s %s", queue ? "queue mail for" : "reach", s->to->name);
        os_hint("add the contact again with --replace and %s, or use 'seal'",
                queue ? "--relay" : "--at, --eth, --via or --relay");
        return false;
    }
    return (!s->open[DIRECT] || lwf_sockets_add(&c->sockets, &s->to->link)) &&
           (!has_relay || lwf_sockets_add(&c->sockets, &s->relay->link));
}

static bool find_hops(sender *s)
{
    s->hops[DIRECT] = s->to->wire;
    s->open[DIRECT] =
        s->open[DIRECT] && lwf_capsule_resolve(&s->capsule, &s->to->link, &s->hops[DIRECT].neighbour);
    if (is_last(s, DIRECT))
        return s->open[DIRECT];
    s->hops[MAILBOX] = s->relay->wire;
    if (!lwf_capsule_resolve(&s->capsule, &s->relay->link, &s->hops[MAILBOX].neighbour))
        s->open[THROUGH_RELAY] = s->open[MAILBOX] = false;
    s->hops[THROUGH_RELAY] = lwf_recipient(&s->capsule.contacts, s->to);
    s->hops[THROUGH_RELAY].neighbour = s->hops[MAILBOX].neighbour;
    s->hops[THROUGH_RELAY].relayed = true;
    return s->open[DIRECT] || !is_last(s, DIRECT);
}

/* All are opened now, since the sandbox will hide them. */
static bool open_inputs(sender *s)
{
    const lwf_send_options *o = s->options;
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files.rlim_max, files.rlim_max });
    os_path sent;
    s->messages = calloc(o->input_count, sizeof *s->messages);
    if (!s->messages)
        os_say("out of memory");
    if (!s->messages || !rt_state_directory(o->node.state_dir, "lwf/sent", &sent))
        return false;
    lwf_remove_stale(sent.text);
    for (size_t i = 0; i < o->input_count; i++)
        if (!lwf_outgoing_open(&s->messages[i], &o->inputs[i], &s->capsule.home, o->max_pipe))
            return false;
    return true;
}

static bool send_all(sender *s)
{
    lwf_capsule *c = &s->capsule;
    size_t count = s->options->input_count;
    if (!lwf_capsule_load(c) || !choose_ways(s) || !open_inputs(s))
        return false;
    if (!lwf_capsule_start(c, (const char *[]){ c->home.directory.text, NULL }) || !find_hops(s))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!lwf_outgoing_begin(&s->messages[i], c, &s->to->wire.id))
            return false;
    bool sent = true;
    for (size_t i = 0; i < count; i++)
        sent &= deliver(s, &s->messages[i]);
    /* Until all have gone, the same command must find the same ids for those that have. */
    for (size_t i = 0; i < count && sent; i++)
        lwf_attempt_end(&s->messages[i].attempt, &c->home);
    return sent;
}

int lwf_send_main(int channel, void *context)
{
    static sender s;
    lwf_capsule *c = &s.capsule;
    c->store = &closed_store;
    c->dial_only = true;
    c->notify = on_event;
    lwf_capsule_init(c, channel, context);
    s.options = (const lwf_send_options *)c->options;
    lwf_capsule_exit(c, send_all(&s) ? EXIT_SUCCESS : EXIT_FAILURE);
}
