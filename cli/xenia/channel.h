/* One connection between a host and a technician: the rendezvous, the handshake, and then a session that
 * keeps itself alive and rekeys. docs/xenia-wire.md has the bytes. */
#pragma once

#include "cli/xenia/code.h"
#include "cli/xenia/identity.h"
#include "core/queue.h"
#include "os/terminal.h"
#include "runtime/event.h"

/* Our types. 0x31 is left alone, since the crate has a use for it. */
enum {
    XENIA_KEEPALIVE = 0x30,
    XENIA_REKEY = 0x32,
    XENIA_REKEY_ACK,
    XENIA_GOODBYE,
    XENIA_WINDOW,
    XENIA_FILE_GET = 0x40,
    XENIA_FILE_BEGIN,
    XENIA_FILE_DATA,
    XENIA_FILE_END,
    XENIA_FILE_RESULT,
    XENIA_SHELL_OPEN = 0x50,
    XENIA_SHELL_DATA,
    XENIA_SHELL_EXIT,
};

enum { XENIA_MAX_PAYLOAD = 65536, XENIA_MAX_GUESSES = 3, XENIA_ESCAPE_KEY = 0x1d /* Ctrl-] */ };

typedef enum {
    XENIA_BROKEN,
    XENIA_WRONG_CODE,
    XENIA_TURNED_AWAY, /* by the rendezvous */
    XENIA_SAID_GOODBYE,
} xenia_ending;

typedef struct xenia_channel xenia_channel;

/* Any of these may close the channel. After `ended` it is closed already. */
typedef struct {
    void (*waiting)(void *context); /* a relay holds our place */
    void (*opened)(void *context, xenia_channel *channel);
    void (*message)(void *context, const sw_xenia_message *message, sw_status status);
    /* All that was sealed has been sent. Returns whether it sealed more. */
    bool (*drained)(void *context);
    void (*ended)(void *context, xenia_channel *channel, xenia_ending ending, const char *why);
} xenia_handlers;

/* What the channels of one side share. */
typedef struct {
    struct event_base *base;
    sw_xenia_role role;
    const xenia_identity *identity;
    xenia_code code;
    unsigned guesses_left, rekey_secs;
    const xenia_handlers *handlers;
    void *context;
} xenia_side;

struct xenia_channel {
    xenia_side *side;
    enum { XENIA_CLOSED, XENIA_TO_BE_GREETED, XENIA_TO_BE_JOINED, XENIA_SHAKING_HANDS, XENIA_OPEN } phase;
    int fd;
    sw_queue in, out;
    rt_event readable, writable, timer;
    bool paused; /* set this while no more messages can be taken, and wake the channel when it is cleared */
    bool behind; /* there are frames left from the last read */
    uint64_t deadline, heard_at, spoke_at, progress_at, rekey_at;
    sw_xenia_handshake *handshake;
    sw_xenia_session *session;
    uint8_t peer_key[SW_XENIA_KEY_SIZE], key[SW_XENIA_KEY_SIZE];
    uint64_t sealed, opened; /* envelopes since the last acknowledged rekey */
    bool awaiting_ack;
};

/* Takes the descriptor. We greet whatever we dialled, and expect a greeting from whatever we accepted. */
bool xenia_channel_start(xenia_channel *channel, xenia_side *side, int fd, bool dialled);

/* Looks at its queues again, soon. */
void xenia_channel_wake(xenia_channel *channel);

/* Seals and queues. Returns the library's verdict. */
sw_status xenia_channel_seal(xenia_channel *channel, sw_xenia_message *message);
sw_status xenia_channel_send(xenia_channel *channel, uint8_t type, const void *data, size_t len);
void xenia_channel_send_window(xenia_channel *channel, uint8_t type, os_window size, const char *extra);
os_window xenia_read_window(sw_text *payload);

/* Whether the gate is open now for this scope. */
bool xenia_channel_grants(const xenia_channel *channel, sw_xenia_scope scope);

/* With a `goodbye`, tells the peer and gives what is queued a moment to leave. Calls no handler. */
void xenia_channel_close(xenia_channel *channel, const char *goodbye);

/* ---- Between the channel's own files. Each takes a frame, and may end the channel. ---- */

void xenia_take_opening(xenia_channel *channel, const uint8_t *frame, size_t len);
void xenia_take_envelope(xenia_channel *channel, uint8_t *frame, size_t len);
void xenia_greet(xenia_channel *channel);
bool xenia_open_session(xenia_channel *channel);
void xenia_keep_session(xenia_channel *channel, uint64_t now);
void xenia_channel_put(xenia_channel *channel, const void *frame, size_t len);
void xenia_channel_end(xenia_channel *channel, xenia_ending ending, const char *why);
