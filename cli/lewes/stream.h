/* Lewes packets on a TCP socket that does not block. An idle stream holds no buffer. */
#pragma once

#include "core/queue.h"
#include "os/event.h"

/* What streams of one kind share. Set the first three members and zero the rest. */
typedef struct {
    struct event_base *base;
    /* The packet may be changed in place, and lasts for the call. The stream may be closed from within. */
    void (*on_packet)(void *context, uint8_t *packet, size_t len);
    /* Close the stream here. SW_OK: the other side closed between packets. Else SW_ERR_TRUNCATED (within one,
     * or the socket failed), SW_ERR_LIMIT (a length out of range), SW_ERR_TIMEOUT or SW_ERR_NO_MEMORY. */
    void (*on_end)(void *context, sw_status why);
    uint64_t bytes_received, bytes_sent;
    size_t buffered;
    const void *delivering; /* the stream within on_packet, until it is closed */
} lewes_streams;

typedef struct {
    lewes_streams *kind;
    void *context;
    int fd;
    bool held;
    sw_status failure;
    size_t buffered;
    sw_queue in, out;
    os_event readable, writable, deadline;
} lewes_stream;

/* Takes the descriptor, and closes it if there is no memory. The stream must stay in place. */
bool lewes_stream_open(lewes_stream *stream, lewes_streams *kind, int fd, void *context);
void lewes_stream_close(lewes_stream *stream);

/* None of these calls a handler: a failure reaches on_end later. No packet is delivered while output waits,
 * nor from a hold until the next send. */
void lewes_stream_send(lewes_stream *stream, const void *packet, size_t len);
void lewes_stream_hold(lewes_stream *stream);
void lewes_stream_expire_at(lewes_stream *stream, uint64_t deadline);
