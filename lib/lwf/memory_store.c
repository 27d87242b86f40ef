/* The store of a node that was given none: it gathers each message, and hands it over as an event. */
#include "core/buffer.h"
#include "lwf/node.h"

#define PRUNE_EVERY (3600 * SW_SECOND)

typedef struct {
    sw_lwf_node *node;
    sw_lwf_event event;
    sw_lwf_id sender;
    sw_buffer stream;
} draft;

static bool is_recorded(const sw_lwf_event *event)
{
    return event->message.type == SW_LWF_MESSAGE || event->message.type == SW_LWF_RECEIPT;
}

static sw_lwf_verdict judge(sw_lwf_node *node, const sw_lwf_event *event, uint8_t record[SW_LWF_RECORD_SIZE])
{
    if (!is_recorded(event))
        return SW_LWF_GO_ON;
    switch (sw_lwf_ledger_check(node->ledger, node->time, event->peer->cell, &event->message, event->mode,
                                record)) {
    case SW_OK:
        return SW_LWF_GO_ON;
    case SW_ERR_REPLAY:
        return SW_LWF_COMMITTED;
    case SW_ERR_TOO_OLD:
        return SW_LWF_REFUSED;
    default:
        return SW_LWF_TRY_LATER;
    }
}

static sw_lwf_verdict begin(void *context, const sw_lwf_event *arrival, void **out)
{
    sw_lwf_node *node = context;
    if (node->time.now_ns >= node->prune_at) {
        node->prune_at = node->time.now_ns + PRUNE_EVERY;
        sw_lwf_ledger_prune(node->ledger, node->time);
    }
    sw_lwf_verdict verdict = judge(node, arrival, (uint8_t[SW_LWF_RECORD_SIZE]){ 0 });
    if (verdict != SW_LWF_GO_ON)
        return verdict;
    draft *d = *out = malloc(sizeof *d);
    if (!d)
        return SW_LWF_TRY_LATER;
    *d = (draft){ .node = node, .event = *arrival, .sender = *arrival->peer };
    d->event.peer = &d->sender;
    return SW_LWF_GO_ON;
}

static sw_lwf_verdict add(void *context, sw_text data)
{
    draft *d = context;
    return sw_buffer_try_add(&d->stream, data.at, data.len) ? SW_LWF_GO_ON : SW_LWF_TRY_LATER;
}

static sw_lwf_verdict commit(void *context)
{
    draft *d = context;
    uint8_t record[SW_LWF_RECORD_SIZE];
    sw_lwf_verdict verdict = judge(d->node, &d->event, record); /* it may have come in another mode since */
    if (verdict != SW_LWF_GO_ON)
        return verdict;
    if (is_recorded(&d->event) && sw_lwf_ledger_add(d->node->ledger, record) != SW_OK)
        return SW_LWF_TRY_LATER;
    d->event.data = sw_buffer_text(&d->stream);
    sw_lwf_notify(d->node, &d->event);
    return SW_LWF_COMMITTED;
}

static void release(void *context)
{
    draft *d = context;
    sw_buffer_release(&d->stream);
    free(d);
}

const sw_lwf_store sw_lwf_memory_store = { sizeof(sw_lwf_store), begin, add, commit, release, NULL };
