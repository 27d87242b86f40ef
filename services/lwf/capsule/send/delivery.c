#include "services/lwf/capsule/send/delivery.h"

#include <unistd.h>

#include "os/clock.h"
#include "runtime/progress.h"
#include "services/lwf/seal.h"

/* Small messages go together, to share their round trips. Each has a window of its own, so their sum is kept
 * to what a link's buffers take. */
enum { MAX_TOGETHER = 128, MAX_DATAGRAM_BYTES = 128 << 10, MAX_STREAM_BYTES = 2 << 20 };

/* The messages from `first` up to `next` are on their way, or were skipped. */
typedef struct {
    lwf_way way;
    lwf_hop *hop;
    size_t first, next, count;
    uint64_t bytes;
    bool link_failed, retry;
} flight;

static const char *label(const lwf_outgoing *out)
{
    return out->source->name.text[0] ? out->source->name.text : "message";
}

void lwf_delivery_on_event(lwf_delivery *d, const sw_lwf_event *event)
{
    bool with_relay = d->relay && memcmp(event->peer, &d->relay->wire.id, sizeof *event->peer) == 0;
    bool up = event->kind == SW_LWF_SESSION_UP;
    if (up || event->kind == SW_LWF_SESSION_DOWN) {
        if (with_relay)
            d->relay_up = up;
        else
            d->session = up ? event->session : 0;
    }
    if (event->kind == SW_LWF_NO_ANSWER && with_relay)
        d->relay_silent = true;
    if (event->kind == SW_LWF_FINISHED) {
        lwf_outgoing *out = event->source;
        out->state = LWF_FINISHED;
        out->status = event->status;
    }
}

static bool is_last(const lwf_delivery *d, lwf_way way)
{
    while (++way < LWF_WAYS)
        if (d->open[way])
            return false;
    return true;
}

/* ---- Results ---- */

static bool report(const lwf_delivery *d, const lwf_outgoing *out, lwf_way way)
{
    lwf_send_result result = {
        .outcome = d->options->mode == SW_LWF_MODE_A ? LWF_DELIVERED : LWF_SENT,
        .name = out->source->name.text,
        .to = d->to->name,
        .relay = way == LWF_DIRECT ? NULL : d->relay->name,
        .id = out->message.id,
        .size = out->source->size,
    };
    if (way == LWF_MAILBOX)
        result.outcome = LWF_QUEUED;
    lwf_capsule_await_output(STDOUT_FILENO);
    return d->options->on_result(&result);
}

static bool is_link_failure(sw_status status)
{
    return status == SW_ERR_TIMEOUT || status == SW_ERR_STATE;
}

static void explain(const lwf_delivery *d, const lwf_outgoing *out, lwf_way way)
{
    bool by_relay = way == LWF_MAILBOX || (way == LWF_THROUGH_RELAY && !d->relay_up);
    const char *who = by_relay ? d->relay->name : d->to->name;
    if (is_link_failure(out->status)) {
        os_say("cannot send %s: no answer from %s", label(out), who);
        os_hint("check that %s is running there, and has you as a contact with the same --kdf",
                by_relay ? "'relay'" : "'recv'");
    } else if (out->status == SW_ERR_REFUSED) {
        os_say("cannot send %s: %s refused it", label(out), who);
        os_hint(way == LWF_MAILBOX ? "it may be too large, or the relay has no such mailbox"
                                   : "it may be above their --max-size; their log says why");
    } else if (out->status == SW_ERR_BUSY) {
        os_say("cannot send %s: %s has no room for it now; try later", label(out), who);
    } else if (out->status != SW_ERR_TRUNCATED) { /* which has been explained */
        os_say("cannot send %s: %s", label(out), sw_strerror(out->status));
    }
}

static void conclude(lwf_delivery *d, lwf_outgoing *out, lwf_way way)
{
    out->state = LWF_DONE;
    lwf_outgoing_drop_bundle(out, is_link_failure(out->status) || out->status == SW_ERR_BUSY);
    if (out->status != SW_OK)
        explain(d, out, way);
    if (out->status != SW_OK || !report(d, out, way))
        d->failed = true;
}

/* ---- One pass over the messages ---- */

/* A relay forwards only for those who have a session with it. */
static sw_status reach_relay(lwf_delivery *d, const sw_lwf_contact *relay)
{
    d->relay_silent = false;
    sw_status status = d->relay_up ? SW_OK : sw_lwf_node_dial(d->capsule->node, os_time(), relay);
    while (status == SW_OK && !d->relay_up) {
        lwf_send_turn(d->capsule, UINT64_MAX);
        if (d->relay_silent)
            status = SW_ERR_TIMEOUT;
    }
    return status;
}

/* Gets the first hop ready, and tells whom the frames are for. */
static sw_status prepare(lwf_delivery *d, const flight *f, sw_lwf_contact *to)
{
    *to = f->way == LWF_DIRECT ? d->to->wire : d->relay->wire;
    sw_lwf_neighbour neighbour = to->neighbour = lwf_hop_open(f->hop, d->capsule);
    if (f->way != LWF_THROUGH_RELAY)
        return SW_OK;
    sw_status status = reach_relay(d, to);
    *to = lwf_recipient(&d->capsule->contacts, d->to);
    to->neighbour = neighbour;
    to->relayed = true;
    return status;
}

static sw_status start(lwf_delivery *d, const flight *f, lwf_outgoing *out)
{
    if (f->way == LWF_MAILBOX && !lwf_outgoing_seal(out, d->capsule, d->to, d->bundles))
        return SW_ERR_TRUNCATED;
    sw_lwf_contact to;
    sw_lwf_send_options options = lwf_outgoing_stream(out);
    options.to = &to;
    options.mode = d->options->mode;
    sw_status status = prepare(d, f, &to);
    if (status == SW_OK)
        status = sw_lwf_node_send(d->capsule->node, &options);
    sw_wipe(&to, sizeof to);
    return status;
}

/* With no answers to pace them, one-way messages go one by one. */
static bool has_room(const lwf_delivery *d, const flight *f, const lwf_outgoing *out)
{
    if (!f->count)
        return true;
    if (out->alone || d->messages[f->first].alone || d->options->mode != SW_LWF_MODE_A ||
        f->count == MAX_TOGETHER)
        return false;
    if (f->hop->on_tcp && f->hop->tcp.state != LWF_CONNECTED)
        return false;
    bool wide = f->hop->on_tcp && f->way != LWF_THROUGH_RELAY;
    return f->bytes + out->source->size <= (wide ? MAX_STREAM_BYTES : MAX_DATAGRAM_BYTES);
}

static void start_more(lwf_delivery *d, flight *f)
{
    for (; f->next < d->options->input_count && !f->link_failed; f->next++) {
        lwf_outgoing *out = &d->messages[f->next];
        if (out->state != LWF_WAITING || out->declined)
            continue;
        if (!has_room(d, f, out))
            return;
        out->alone |= d->options->input_count == 1;
        out->status = start(d, f, out);
        out->state = out->status == SW_OK ? LWF_SENDING : LWF_FINISHED;
        f->link_failed = is_link_failure(out->status);
        f->count++;
        f->bytes += out->source->size;
    }
}

/* A receiver of release 0.1 gathers only four messages at once, so "try later" may mean no more than that. */
static void on_finished(lwf_delivery *d, flight *f, lwf_outgoing *out)
{
    f->count--;
    f->bytes -= out->source->size;
    out->state = LWF_WAITING;
    if (is_link_failure(out->status))
        f->link_failed = true;
    else if (out->status == SW_ERR_BUSY && !out->alone)
        out->alone = f->retry = true;
    else if (out->status == SW_ERR_BUSY)
        out->declined = true;
    else
        conclude(d, out, f->way);
}

/* In order, so that the results are too. */
static void collect(lwf_delivery *d, flight *f)
{
    for (; f->first < f->next && d->messages[f->first].state != LWF_SENDING; f->first++)
        if (d->messages[f->first].state == LWF_FINISHED)
            on_finished(d, f, &d->messages[f->first]);
}

static void await_first(lwf_delivery *d, const flight *f)
{
    const lwf_outgoing *out = &d->messages[f->first];
    rt_progress progress = rt_progress_start(d->options->show_progress && out->source->path);
    while (out->state == LWF_SENDING) {
        lwf_send_turn(d->capsule, progress.due_at);
        if (os_now() >= progress.due_at)
            lwf_capsule_await_output(STDERR_FILENO);
        rt_progress_show(&progress, out->position, lwf_outgoing_size(out));
    }
    rt_progress_end(&progress);
}

static flight make_pass(lwf_delivery *d, lwf_way way)
{
    flight f = { .way = way, .hop = way == LWF_DIRECT ? &d->own_hop : &d->relay_hop };
    for (start_more(d, &f); f.count; start_more(d, &f)) {
        collect(d, &f);
        if (f.count)
            await_first(d, &f);
        collect(d, &f);
    }
    return f;
}

/* ---- The ways ---- */

static void close_session(lwf_delivery *d)
{
    if (d->session)
        sw_lwf_node_close(d->capsule->node, d->session);
}

/* It leaves waiting what got no answer, and what there was no room for. */
static void try_way(lwf_delivery *d, lwf_way way)
{
    uint64_t until = os_now() + (is_last(d, way) ? d->options->timeout_secs * SW_SECOND : 0);
    for (size_t i = 0; i < d->options->input_count; i++)
        d->messages[i].declined = false;
    for (;;) {
        flight f = make_pass(d, way);
        if (!f.link_failed && !f.retry)
            break;
        if (!f.link_failed || lwf_hop_recover(f.hop, d->capsule))
            continue;
        if (os_now() >= until)
            break;
        sw_lwf_node_close(d->capsule->node, 0);
        lwf_hop_reset(f.hop, d->capsule);
    }
    close_session(d);
}

bool lwf_delivery_plan(lwf_delivery *d)
{
    lwf_capsule *c = d->capsule;
    bool queue = d->options->queue_only;
    if (d->to->relay[0]) {
        d->relay = lwf_contacts_need(&c->contacts, d->to->relay);
        if (!d->relay)
            return false;
    }
    bool has_relay = d->relay && lwf_link_is_set(&d->relay->link) && d->options->mode == SW_LWF_MODE_A;
    d->open[LWF_DIRECT] = lwf_link_is_set(&d->to->link) && !queue;
    d->open[LWF_THROUGH_RELAY] = has_relay && !queue;
    d->open[LWF_MAILBOX] = has_relay && !d->options->live_only;
    if (!d->open[LWF_DIRECT] && !has_relay) {
        os_say("there is no way to %s %s", queue ? "queue mail for" : "reach", d->to->name);
        os_hint("add the contact again with --replace and %s, or use 'seal'",
                queue ? "--relay" : "--at, --eth, --via or --relay");
        return false;
    }
    if (d->open[LWF_DIRECT] && !lwf_sockets_add(&c->sockets, &d->to->link))
        return false;
    return !has_relay || lwf_sockets_add(&c->sockets, &d->relay->link);
}

/* False if no way is left. */
static bool find_hops(lwf_delivery *d)
{
    if (d->open[LWF_DIRECT])
        d->open[LWF_DIRECT] = lwf_hop_find(&d->own_hop, d->capsule, d->to);
    if (!is_last(d, LWF_DIRECT) && !lwf_hop_find(&d->relay_hop, d->capsule, d->relay))
        d->open[LWF_THROUGH_RELAY] = d->open[LWF_MAILBOX] = false;
    return d->open[LWF_DIRECT] || !is_last(d, LWF_DIRECT);
}

bool lwf_delivery_run(lwf_delivery *d)
{
    if (!find_hops(d))
        return false;
    lwf_way last = LWF_DIRECT;
    for (lwf_way way = LWF_DIRECT; way < LWF_WAYS; way++) {
        if (d->open[way]) {
            try_way(d, way);
            last = way;
        }
    }
    for (lwf_outgoing *out = d->messages; out < d->messages + d->options->input_count; out++) {
        if (out->state == LWF_DONE)
            continue;
        out->status = out->declined ? SW_ERR_BUSY : SW_ERR_TIMEOUT;
        conclude(d, out, last);
    }
    sw_lwf_node_close(d->capsule->node, 0);
    lwf_hop_reset(&d->own_hop, d->capsule);
    lwf_hop_reset(&d->relay_hop, d->capsule);
    return !d->failed;
}
