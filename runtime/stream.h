/* Frames, each after its length in 32 bits, on a TCP socket that does not block. An idle stream holds no
 * buffer. */
#pragma once

#include "core/queue.h"
#include "runtime/event.h"

/* What streams of one kind share. Set the first four members and zero the rest. */
typedef struct {
    struct event_base *base;
    size_t max_frame;
    /* The packet may be changed in place, and lasts for the call. The stream may be closed from within. */
    void (*on_packet)(void *context, uint8_t *packet, size_t len);
    /* Close the stream here. SW_OK: the other side closed between packets. Else SW_ERR_TRUNCATED (within one,
     * or the socket failed), SW_ERR_LIMIT (a length out of range), SW_ERR_TIMEOUT or SW_ERR_NO_MEMORY. */
    void (*on_end)(void *context, sw_status why);
    uint64_t bytes_received, bytes_sent;
    size_t buffered;
    const void *delivering; /* the stream within on_packet, until it is closed */
} rt_streams;

typedef struct {
    rt_streams *kind;
    void *context;
    int fd;
    bool held;
    sw_status failure;
    size_t buffered;
    sw_queue in, out;
    rt_event readable, writable, deadline;
} rt_stream;

/* Takes the descriptor, and closes it if there is no memory. The stream must stay in place. */
bool rt_stream_open(rt_stream *stream, rt_streams *kind, int fd, void *context);
void rt_stream_close(rt_stream *stream);

/* None of these calls a handler: a failure reaches on_end later. No packet is delivered while output waits,
 * nor from a hold until the next send. */
void rt_stream_send(rt_stream *stream, const void *packet, size_t len);
void rt_stream_hold(rt_stream *stream);
void rt_stream_expire_at(rt_stream *stream, uint64_t deadline);
