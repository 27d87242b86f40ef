#include "services/ofp/worker/to_parent.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum { MAX_PIN_LIST = SW_OFP_MAX_PINS * (SW_OFP_MAX_ID + 1 + SW_OFP_KEY_TEXT) };

struct ofp_queued_message {
    ofp_queued_message *next;
    rt_message message;
};

/* Queues the messages that have arrived. */
static bool collect(ofp_to_parent *parent)
{
    while (os_wait_for(parent->channel, POLLIN, 0)) {
        ofp_queued_message *queued = calloc(1, sizeof *queued);
        if (!queued)
            return false;
        if (rt_channel_recv(parent->channel, OFP_MAX_MESSAGE, &queued->message) < 0) {
            rt_message_release(&queued->message);
            free(queued);
            return false;
        }
        *parent->last = queued;
        parent->last = &queued->next;
    }
    return true;
}

static void on_readable(void *context)
{
    ofp_to_parent *parent = context;
    if (!collect(parent))
        event_base_loopbreak(parent->base);
    while (parent->first) {
        ofp_queued_message *queued = parent->first;
        parent->first = queued->next;
        if (!parent->first)
            parent->last = &parent->first;
        parent->on_message(parent->context, &queued->message);
        rt_message_release(&queued->message);
        free(queued);
    }
}

bool ofp_to_parent_start(ofp_to_parent *parent)
{
    parent->last = &parent->first;
    if (!rt_event_init(&parent->catch_up, parent->base, -1, 0, on_readable, parent))
        return false;
    return rt_event_on_readable(&parent->readable, parent->base, parent->channel, on_readable, parent);
}

void ofp_send_to_parent(ofp_to_parent *parent, ofp_message_type type, const void *body, size_t len)
{
    if (rt_channel_send(parent->channel, type, body, len, NULL) < 0)
        event_base_loopbreak(parent->base);
}

/* The parent cannot answer while it is stuck on a message to us, so keep taking those. */
static int await_answer(ofp_to_parent *parent, rt_message *answer)
{
    struct pollfd fds[] = { { .fd = parent->pin_channel, .events = POLLIN },
                            { .fd = parent->channel, .events = POLLIN } };
    while (!fds[0].revents) {
        rt_heartbeat();
        if (TEMP_FAILURE_RETRY(poll(fds, SW_COUNT(fds), RT_HEARTBEAT_MS)) < 0)
            return -errno;
        if (fds[1].revents && !collect(parent))
            return -EPIPE;
    }
    if (parent->first)
        rt_event_after(&parent->catch_up, 0);
    return rt_channel_await(parent->pin_channel, MAX_PIN_LIST, answer);
}

bool ofp_ask_parent(ofp_to_parent *parent, ofp_message_type type, const void *body, size_t len,
                    rt_message *answer)
{
    *answer = (rt_message){ 0 };
    int err = rt_channel_send(parent->pin_channel, type, body, len, NULL);
    if (!err)
        err = await_answer(parent, answer);
    if (err)
        event_base_loopbreak(parent->base);
    return !err;
}
