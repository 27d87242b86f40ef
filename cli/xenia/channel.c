/* A channel's socket and its deadlines. */
#include "cli/xenia/channel.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/socket.h"
#include "os/tcp.h"

enum {
    MAX_OPENING_FRAME = 16384,
    TURN_MS = 10,
    MAX_FRAME = XENIA_MAX_PAYLOAD + SW_XENIA_FRAME_OVERHEAD,
    MAX_BACKLOG =
        1 << 20, /* we seal in bulk only when the queue is empty, so more is a peer that provokes answers */
    UNSENT_IN_KERNEL = 65536,
    TICK_MS = 1000,
    OPENING_SECS = 10,
    STALL_SECS = 15,
    SILENCE_SECS = 30,
    GOODBYE_MS = 2000,
    BATCHES_PER_TURN = 8,
};

void xenia_channel_put(xenia_channel *c, const void *frame, size_t len)
{
    size_t start = sw_frame_begin(&c->out.bytes);
    sw_buffer_add(&c->out.bytes, frame, len);
    sw_frame_end(&c->out.bytes, start);
}

void xenia_channel_wake(xenia_channel *c)
{
    if (c->phase != XENIA_CLOSED)
        event_active(c->timer.event, EV_TIMEOUT, 0);
}

static bool flush(xenia_channel *c)
{
    ssize_t n =
        sw_queue_len(&c->out) ? os_tcp_write(c->fd, sw_queue_head(&c->out), sw_queue_len(&c->out)) : 0;
    c->out.taken += (size_t)SW_MAX(n, 0);
    if (n > 0 || sw_queue_len(&c->out) == 0)
        c->progress_at = os_now();
    sw_queue_tidy(&c->out);
    return n >= 0;
}

/* Closing with input unread would reset the connection, and the peer could lose our last words. */
static void linger(xenia_channel *c)
{
    uint64_t deadline = os_now() + GOODBYE_MS * SW_MILLISECOND;
    char unwanted[16384];
    while (flush(c) && os_now() < deadline) {
        if (sw_queue_len(&c->out) == 0)
            shutdown(c->fd, SHUT_WR);
        poll(&(struct pollfd){ .fd = c->fd, .events = sw_queue_len(&c->out) ? POLLIN | POLLOUT : POLLIN }, 1,
             os_milliseconds_until(deadline));
        ssize_t n = read(c->fd, unwanted, sizeof unwanted);
        if (n == 0 || (n < 0 && errno != EAGAIN))
            return;
    }
}

void xenia_channel_close(xenia_channel *c, const char *goodbye)
{
    if (c->phase == XENIA_CLOSED)
        return;
    if (goodbye && xenia_channel_send(c, XENIA_GOODBYE, goodbye, strlen(goodbye)) == SW_OK)
        linger(c);
    flush(c);
    rt_event_release(&c->readable);
    rt_event_release(&c->writable);
    rt_event_release(&c->timer);
    close(c->fd);
    sw_buffer_release(&c->in.bytes);
    sw_buffer_release(&c->out.bytes);
    sw_xenia_handshake_free(c->handshake);
    sw_xenia_session_free(c->session);
    sw_wipe(c, sizeof *c);
}

void xenia_channel_end(xenia_channel *c, xenia_ending ending, const char *why)
{
    xenia_side *side = c->side;
    xenia_channel_close(c, NULL);
    side->handlers->ended(side->context, c, ending, why);
}

/* Stops early if they are slow to act on, so that the keyboard is never kept waiting. */
static void take_frames(xenia_channel *c)
{
    uint64_t until = os_now() + TURN_MS * SW_MILLISECOND;
    c->behind = false;
    while (c->phase != XENIA_CLOSED && !c->paused && !(c->behind = os_now() > until)) {
        char *frame;
        size_t len;
        sw_status status = sw_queue_take_frame(
            &c->in, 1, c->phase == XENIA_OPEN ? MAX_FRAME : MAX_OPENING_FRAME, &frame, &len);
        if (status == SW_ERR_TRUNCATED)
            return;
        c->heard_at = os_now();
        if (status != SW_OK)
            xenia_channel_end(c, XENIA_BROKEN, "it does not speak this protocol, or the stream was altered");
        else if (c->phase == XENIA_OPEN)
            xenia_take_envelope(c, (uint8_t *)frame, len);
        else
            xenia_take_opening(c, (const uint8_t *)frame, len);
    }
}

/* Returns NULL, or why the channel cannot go on. */
static const char *check_health(xenia_channel *c, uint64_t now)
{
    if (c->paused)
        c->heard_at = now;
    if (c->in.bytes.err || c->out.bytes.err)
        return "out of memory";
    if (now > c->progress_at + STALL_SECS * SW_SECOND || sw_queue_len(&c->out) > MAX_BACKLOG)
        return "it has stopped reading";
    if (c->phase == XENIA_OPEN ? now > c->heard_at + SILENCE_SECS * SW_SECOND : now > c->deadline)
        return "it does not answer";
    return NULL;
}

static void serve(void *channel)
{
    xenia_channel *c = channel;
    take_frames(c);
    if (c->phase == XENIA_OPEN)
        xenia_keep_session(c, os_now());
    /* A write that fails is left for the read to explain, since a goodbye may be waiting there. */
    bool more = true, writable = true;
    for (int i = 0; more && c->phase != XENIA_CLOSED && (writable = flush(c)) && i < BATCHES_PER_TURN; i++)
        more = c->phase == XENIA_OPEN && sw_queue_len(&c->out) == 0 &&
               c->side->handlers->drained(c->side->context);
    if (c->phase == XENIA_CLOSED)
        return;
    const char *fault = check_health(c, os_now());
    if (!fault && (!rt_event_enable(&c->readable, !c->paused && !c->behind) ||
                   !rt_event_enable(&c->writable, writable && (more || sw_queue_len(&c->out)))))
        fault = "out of memory";
    if (fault)
        xenia_channel_end(c, XENIA_BROKEN, fault);
    else
        rt_event_after(&c->timer, c->behind ? 0 : TICK_MS);
}

static void take_input(void *channel)
{
    xenia_channel *c = channel;
    char input[2 * XENIA_MAX_PAYLOAD];
    ssize_t n = read(c->fd, input, sizeof input);
    if (n == 0 || (n < 0 && errno != EAGAIN)) {
        take_frames(c);
        if (c->phase != XENIA_CLOSED && !c->paused && !c->behind)
            xenia_channel_end(c, XENIA_BROKEN, "the connection was cut");
        return;
    }
    sw_queue_tidy(&c->in);
    sw_buffer_add(&c->in.bytes, input, (size_t)SW_MAX(n, 0));
    serve(c);
}

bool xenia_channel_start(xenia_channel *c, xenia_side *side, int fd, bool dialled)
{
    uint64_t now = os_now();
    *c = (xenia_channel){
        side,
        dialled ? XENIA_TO_BE_JOINED : XENIA_TO_BE_GREETED,
        fd,
        .deadline = now + OPENING_SECS * SW_SECOND,
        .progress_at = now,
    };
    /* What the kernel holds is sealed, and beyond the reach of a revocation. */
    os_socket_set(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_IN_KERNEL);
    if (dialled)
        xenia_greet(c);
    bool started = rt_event_init(&c->readable, side->base, fd, EV_READ | EV_PERSIST, take_input, c) &&
                   rt_event_init(&c->writable, side->base, fd, EV_WRITE | EV_PERSIST, serve, c) &&
                   rt_event_init(&c->timer, side->base, -1, 0, serve, c);
    if (started)
        xenia_channel_wake(c);
    else
        xenia_channel_close(c, NULL);
    return started;
}
