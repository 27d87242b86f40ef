#include "services/xenia/channel.h"

#include <netinet/tcp.h>

#include "os/clock.h"
#include "os/socket.h"
#include "services/xenia/format.h"

enum {
    MAX_OPENING_FRAME = 16384,
    MAX_FRAME = XENIA_MAX_PAYLOAD + SW_XENIA_FRAME_OVERHEAD,
    /* We seal in bulk only when the queue is empty, so more than this is a peer that provokes answers. */
    MAX_BACKLOG = 1 << 20,
    UNSENT_IN_KERNEL = 65536,
    TICK_MS = 1000,
    OPENING_SECS = 10,
    STALL_SECS = 15,
    SILENCE_SECS = 30,
    GOODBYE_MS = 2000,
};

static void say_goodbye(xenia_channel *c, const char *why)
{
    if (xenia_session_send(&c->session, XENIA_GOODBYE, why, strlen(why)) == SW_OK)
        rt_stream_linger(&c->stream, GOODBYE_MS);
}

void xenia_channel_close(xenia_channel *c, const char *goodbye)
{
    if (!c->side)
        return;
    if (goodbye)
        say_goodbye(c, goodbye);
    rt_stream_close(&c->stream);
    rt_event_release(&c->tick);
    sw_xenia_handshake_free(c->handshake.library);
    sw_xenia_session_free(c->session.library);
    sw_wipe(c, sizeof *c);
}

static void end(xenia_channel *c, xenia_ending ending, const char *why)
{
    const xenia_handlers *handlers = c->handlers;
    void *context = c->context;
    xenia_channel_close(c, NULL);
    handlers->on_end(context, ending, why);
}

/* ---- Before the session ---- */

static void open_if_finished(xenia_channel *c)
{
    sw_status status = xenia_session_open(&c->session, c->handshake.library, &c->stream, c->side->rekey_secs);
    if (status == SW_ERR_STATE)
        return;
    if (status != SW_OK) {
        end(c, XENIA_BROKEN, "out of memory");
        return;
    }
    c->stream.max_frame = MAX_FRAME;
    c->heard_at = c->progress_at = os_now();
    rt_stream_expire_at(&c->stream, UINT64_MAX);
    rt_event_after(&c->tick, TICK_MS);
    c->handlers->on_open(c->context);
}

static void on_handshake_frame(xenia_channel *c, sw_text frame)
{
    switch (xenia_handshake_take(&c->handshake, frame)) {
    case XENIA_STEP_WAITING:
        rt_stream_expire_at(&c->stream, UINT64_MAX); /* the code has a deadline of its own */
        if (c->handlers->on_waiting)
            c->handlers->on_waiting(c->context);
        break;
    case XENIA_STEP_JOINED:
        rt_stream_expire_at(&c->stream, os_now() + OPENING_SECS * SW_SECOND);
        if (c->handlers->on_joined)
            c->handlers->on_joined(c->context);
        break;
    case XENIA_STEP_TAKEN:
        open_if_finished(c);
        break;
    case XENIA_STEP_WRONG_CODE:
        end(c, XENIA_WRONG_CODE, c->handshake.fault);
        break;
    case XENIA_STEP_TURNED_AWAY:
        end(c, XENIA_TURNED_AWAY, c->handshake.fault);
        break;
    case XENIA_STEP_FAILED:
        end(c, XENIA_BROKEN, c->handshake.fault);
    }
}

/* ---- In the session ---- */

static const char tampered[] = "the stream was tampered with";

/* Without a goodbye, a peer that resumes would take this for a dropped link. */
static void end_for_tampering(xenia_channel *c)
{
    if (c->session.peer_said_hello)
        say_goodbye(c, tampered);
    end(c, XENIA_BROKEN, tampered);
}

static void on_goodbye(xenia_channel *c, sw_text why)
{
    if (sw_text_is(why, tampered))
        end(c, XENIA_BROKEN, "the other side found the stream tampered with");
    else
        end(c, XENIA_SAID_GOODBYE, xenia_show(why).text);
}

static void on_envelope(xenia_channel *c, uint8_t *envelope, size_t len)
{
    sw_xenia_message message;
    sw_status status;
    c->heard_at = os_now();
    xenia_disposition disposition = xenia_session_receive(&c->session, envelope, len, &message, &status);
    if (disposition == XENIA_TAMPERED)
        end_for_tampering(c);
    else if (sw_queue_len(&c->stream.out) > MAX_BACKLOG)
        end(c, XENIA_BROKEN, "it has stopped reading");
    else if (disposition == XENIA_FOR_OWNER && message.type == XENIA_GOODBYE)
        on_goodbye(c, message.data);
    else if (disposition == XENIA_FOR_OWNER)
        c->handlers->on_message(c->context, &message, status);
}

static void on_tick(void *channel)
{
    xenia_channel *c = channel;
    uint64_t now = os_now();
    if (c->stream.held)
        c->heard_at = now;
    if (c->stream.bytes_sent != c->bytes_sent || sw_queue_len(&c->stream.out) == 0)
        c->progress_at = now;
    c->bytes_sent = c->stream.bytes_sent;
    if (now > c->progress_at + STALL_SECS * SW_SECOND) {
        end(c, XENIA_LINK_LOST, "it has stopped reading");
    } else if (now > c->heard_at + SILENCE_SECS * SW_SECOND) {
        end(c, XENIA_LINK_LOST, "it does not answer");
    } else {
        xenia_session_maintain(&c->session, now);
        rt_event_after(&c->tick, TICK_MS);
    }
}

/* ---- The stream's handlers ---- */

static void on_packet(void *channel, uint8_t *packet, size_t len)
{
    xenia_channel *c = channel;
    if (c->session.library)
        on_envelope(c, packet, len);
    else
        on_handshake_frame(c, sw_bytes(packet, len));
}

static bool on_drained(void *channel)
{
    xenia_channel *c = channel;
    if (!c->session.library)
        return false;
    return c->handlers->on_drained(c->context);
}

static void on_stream_end(void *channel, sw_status why)
{
    if (why == SW_ERR_LIMIT)
        end(channel, XENIA_BROKEN, "it does not speak this protocol, or the stream was altered");
    else if (why == SW_ERR_NO_MEMORY)
        end(channel, XENIA_BROKEN, "out of memory");
    else if (why == SW_ERR_TIMEOUT)
        end(channel, XENIA_LINK_LOST, "it does not answer");
    else
        end(channel, XENIA_LINK_LOST, "the connection was cut");
}

bool xenia_channel_start(xenia_channel *c, xenia_side *side, int fd, bool dialled,
                         const xenia_handlers *handlers, void *context)
{
    if (!side->streams.base)
        side->streams = (rt_streams){ .base = side->base,
                                      .max_frame = MAX_OPENING_FRAME,
                                      .on_packet = on_packet,
                                      .on_end = on_stream_end,
                                      .on_drained = on_drained };
    /* What the kernel holds is sealed, and beyond the reach of a revocation. */
    os_socket_set(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_IN_KERNEL);
    *c = (xenia_channel){ .handlers = handlers, .context = context };
    if (!rt_stream_open(&c->stream, &side->streams, fd, c))
        return false;
    c->side = side;
    if (!rt_event_init(&c->tick, side->base, -1, 0, on_tick, c)) {
        xenia_channel_close(c, NULL);
        return false;
    }
    rt_stream_expire_at(&c->stream, os_now() + OPENING_SECS * SW_SECOND);
    xenia_handshake_start(&c->handshake, &side->credentials, &c->stream, dialled);
    return true;
}
