/* One connection between a host and a technician: its handshake, then its session, and their deadlines. */
#pragma once

#include "services/xenia/handshake.h"
#include "services/xenia/session.h"

typedef enum {
    XENIA_UNREACHABLE, /* for those who dial */
    XENIA_LINK_LOST,
    XENIA_BROKEN, /* by what was said on it */
    XENIA_WRONG_CODE,
    XENIA_TURNED_AWAY, /* by the rendezvous */
    XENIA_SAID_GOODBYE,
} xenia_ending;

typedef struct xenia_channel xenia_channel;

/* Any of these may close the channel. In on_end it is closed already. The first two may be NULL. */
typedef struct {
    void (*on_waiting)(void *context); /* a relay holds our place */
    void (*on_joined)(void *context);  /* the other side has named the channel */
    void (*on_open)(void *context);
    void (*on_message)(void *context, const sw_xenia_message *message, sw_status status);
    /* All that was sealed has been sent. Returns whether it sealed more. */
    bool (*on_drained)(void *context);
    void (*on_end)(void *context, xenia_ending ending, const char *why);
} xenia_handlers;

/* What the channels of one side share. Set the first part and zero the rest. */
typedef struct {
    struct event_base *base;
    xenia_credentials credentials;
    unsigned rekey_secs;

    rt_streams streams;
} xenia_side;

/* It must stay in place. A zeroed one is closed. */
struct xenia_channel {
    xenia_side *side;               /* NULL while it is closed */
    const xenia_handlers *handlers; /* these two may be changed */
    void *context;
    rt_stream stream;
    xenia_handshake handshake;
    xenia_session session;
    rt_event tick;
    uint64_t heard_at, progress_at, bytes_sent;
};

/* Takes the descriptor. False if out of memory. */
bool xenia_channel_start(xenia_channel *channel, xenia_side *side, int fd, bool dialled,
                         const xenia_handlers *handlers, void *context);

/* With a `goodbye`, tells the peer and gives what is queued a moment to leave. Without, that is never sent.
 * Calls no handler. */
void xenia_channel_close(xenia_channel *channel, const char *goodbye);
