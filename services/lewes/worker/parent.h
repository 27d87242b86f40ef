/* The worker's end of the main channel. */
#pragma once

#include "runtime/event.h"
#include "services/lewes/messages.h"

/* Set the first part and zero the rest. The loop stops when the parent goes. */
typedef struct {
    int channel;
    struct event_base *base;
    void *context;
    void (*on_http_server)(void *context, int channel); /* which is yours */

    rt_event readable;
} lewes_parent;

/* False if out of memory. */
bool lewes_parent_watch(lewes_parent *parent);

/* Asks for a socket, which takes no longer than making one. Returns it, or -1. */
int lewes_parent_ask(lewes_parent *parent, lewes_message_type type, uint32_t index);
