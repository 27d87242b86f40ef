/* The worker's channels to its parent. If the parent is gone, the worker's loop stops. */
#pragma once

#include "runtime/child.h"
#include "services/ofp/messages.h"

typedef struct ofp_queued_message ofp_queued_message;

/* Set the first part and zero the rest. It must stay in place. */
typedef struct {
    struct event_base *base;
    int channel, pin_channel;
    void (*on_message)(void *context, rt_message *message);
    void *context;

    rt_event readable, catch_up;
    ofp_queued_message *first, **last; /* messages that have yet to be handled */
} ofp_to_parent;

bool ofp_to_parent_start(ofp_to_parent *parent);
void ofp_send_to_parent(ofp_to_parent *parent, ofp_message_type type, const void *body, size_t len);

/* Sends on the channel for pins, and waits. Release the answer either way. */
bool ofp_ask_parent(ofp_to_parent *parent, ofp_message_type type, const void *body, size_t len,
                    rt_message *answer);
