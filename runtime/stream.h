/* Frames, each after its length in 32 bits, on a TCP socket that does not block. An idle stream holds no
 * buffer. */
#pragma once

#include "core/queue.h"
#include "runtime/event.h"

/* What streams of one kind share. Set the first part and zero the rest. */
typedef struct {
    struct event_base *base;
    size_t max_frame;
    /* The packet may be changed in place, and lasts for the call. The stream may be closed from within. */
    void (*on_packet)(void *context, uint8_t *packet, size_t len);
    /* Close the stream here. SW_OK: the other side closed between packets. Else SW_ERR_TRUNCATED (within one,
     * or the socket failed), SW_ERR_LIMIT (a length out of range), SW_ERR_TIMEOUT or SW_ERR_NO_MEMORY. */
    void (*on_end)(void *context, sw_status why);
    /* NULL for requests and replies. Else the streams are duplex: packets are delivered while output waits,
     * and this is called whenever all output has been written. It returns whether it has queued more, and
     * may close the stream. */
    bool (*on_drained)(void *context);
    /* NULL, or for another framing what finds the next packet in `input`. Errors: SW_ERR_TRUNCATED (it has
     * not all arrived), SW_ERR_LIMIT. Send such packets with rt_stream_write. */
    sw_status (*find)(void *context, sw_text input, sw_text *packet);

    uint64_t bytes_received, bytes_sent;
    size_t buffered;
    const void *delivering; /* the stream within a handler, until it is closed */
} rt_streams;

typedef struct {
    rt_streams *kind;
    void *context;
    int fd;
    size_t max_frame; /* its kind's, until you change it */
    uint64_t bytes_sent;
    bool held, write_failed;
    sw_status failure;
    size_t buffered;
    sw_queue in, out;
    rt_event readable, writable, deadline, next_turn;
} rt_stream;

/* Takes the descriptor, and closes it if there is no memory. The stream must stay in place. */
bool rt_stream_open(rt_stream *stream, rt_streams *kind, int fd, void *context);
void rt_stream_close(rt_stream *stream);

/* None of these calls a handler: a failure reaches on_end later. No packet is delivered while output waits,
 * nor from a hold until the next send. */
void rt_stream_send(rt_stream *stream, const void *packet, size_t len);
void rt_stream_write(rt_stream *stream, const void *bytes, size_t len); /* with no length before them */
void rt_stream_hold(rt_stream *stream);
void rt_stream_expire_at(rt_stream *stream, uint64_t deadline);

/* ---- For duplex streams ---- */

/* Room to build a packet in, or NULL if out of memory. Commit its length next, or 0 for no packet. It is
 * written once the present handler has returned, and ends no hold. */
void *rt_stream_reserve(rt_stream *stream, size_t max);
void rt_stream_commit(rt_stream *stream, const void *packet, size_t len);

void rt_stream_resume(rt_stream *stream);

/* Has on_drained called again, soon. */
void rt_stream_wake(rt_stream *stream);

/* Before closing: blocks for up to `patience_ms`, until the output has left and the other side has closed. */
void rt_stream_linger(rt_stream *stream, unsigned patience_ms);
