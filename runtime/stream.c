#include "runtime/stream.h"

#include <errno.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/socket.h"
#include "os/tcp.h"

enum {
    READ_SIZE = 16384,
    DUPLEX_READ_SIZE = 128 << 10,
    REFILLS_PER_TURN = 8,
    /* Past the budget only a stream with little in its buffers lives on. A registration is that little. */
    BUFFER_BUDGET = 32 << 20,
    SMALL_BUFFER = 4096,
};

static bool is_duplex(const rt_stream *s)
{
    return s->kind->on_drained;
}

static bool wants_input(const rt_stream *s)
{
    return !s->held && !s->failure && (is_duplex(s) || sw_queue_len(&s->out) == 0);
}

static void flush(rt_stream *s)
{
    if (s->failure || sw_queue_len(&s->out) == 0)
        return;
    ssize_t n = os_tcp_write(s->fd, sw_queue_head(&s->out), sw_queue_len(&s->out));
    if (n >= 0) {
        s->kind->bytes_sent += (size_t)n;
        s->bytes_sent += (size_t)n;
        s->out.taken += (size_t)n;
    } else if (is_duplex(s)) { /* the read will end it, after any last packets from the other side */
        s->write_failed = true;
        s->out.taken = s->out.bytes.len;
    } else {
        s->failure = SW_ERR_TRUNCATED;
    }
    sw_queue_tidy(&s->out);
}

static void account(rt_stream *s)
{
    s->kind->buffered -= s->buffered;
    s->buffered = s->in.bytes.capacity + s->out.bytes.capacity;
    s->kind->buffered += s->buffered;
}

/* With a `backlog` of input, what comes next is the loop's next turn. */
static void await_next(rt_stream *s, bool backlog)
{
    sw_queue_tidy(&s->in);
    account(s);
    if (s->in.bytes.err || (s->kind->buffered > BUFFER_BUDGET && s->buffered > SMALL_BUFFER) ||
        !rt_event_enable(&s->readable, wants_input(s) && !backlog) ||
        !rt_event_enable(&s->writable, sw_queue_len(&s->out) > 0))
        s->failure = SW_ERR_NO_MEMORY;
    if (s->failure)
        event_active(s->writable.event, EV_WRITE, 0);
    else if (backlog)
        rt_event_after(&s->next_turn, 0);
}

/* False if the handler has closed the stream. */
static bool refill(rt_stream *s)
{
    rt_streams *kind = s->kind;
    for (unsigned i = 0; i < REFILLS_PER_TURN; i++) {
        flush(s);
        if (s->failure || s->write_failed || sw_queue_len(&s->out))
            return true;
        kind->delivering = s;
        bool queued = kind->on_drained(s->context);
        if (!kind->delivering)
            return false;
        kind->delivering = NULL;
        if (!queued)
            return true;
    }
    rt_event_after(&s->next_turn, 0);
    return true;
}

static sw_status take_packet(rt_stream *s, char **packet, size_t *len)
{
    if (!s->kind->find)
        return sw_queue_take_frame(&s->in, 1, s->max_frame, packet, len);
    sw_text input = { sw_queue_head(&s->in), sw_queue_len(&s->in) }, found;
    sw_status status = input.len ? s->kind->find(s->context, input, &found) : SW_ERR_TRUNCATED;
    if (status != SW_OK)
        return status;
    *packet = (char *)found.at;
    *len = found.len;
    s->in.taken += (size_t)(found.at - input.at) + found.len;
    return SW_OK;
}

/* One packet a turn, since one read can bring a hundred that each cost a key pair or a signature. */
static void advance(void *context)
{
    rt_stream *s = context;
    rt_streams *kind = s->kind;
    char *packet;
    size_t len;
    flush(s);
    sw_status status = wants_input(s) ? take_packet(s, &packet, &len) : SW_ERR_BUSY;
    if (status == SW_ERR_LIMIT)
        s->failure = status;
    if (status == SW_OK) {
        kind->delivering = s;
        kind->on_packet(s->context, (uint8_t *)packet, len);
        if (!kind->delivering)
            return;
        kind->delivering = NULL;
    }
    if (is_duplex(s) && !refill(s))
        return;
    if (s->failure)
        kind->on_end(s->context, s->failure);
    else
        await_next(s, status == SW_OK && wants_input(s) && sw_queue_len(&s->in) > 0);
}

static void take_input(void *context)
{
    rt_stream *s = context;
    char bytes[DUPLEX_READ_SIZE];
    ssize_t n = read(s->fd, bytes, is_duplex(s) ? DUPLEX_READ_SIZE : READ_SIZE);
    if (n > 0) {
        s->kind->bytes_received += (size_t)n;
        sw_buffer_add(&s->in.bytes, bytes, (size_t)n);
        advance(s);
    } else if (n == 0 || (errno != EAGAIN && errno != EINTR)) {
        s->kind->on_end(s->context, n == 0 && sw_queue_len(&s->in) == 0 ? SW_OK : SW_ERR_TRUNCATED);
    }
}

static void expire(void *context)
{
    rt_stream *s = context;
    s->kind->on_end(s->context, SW_ERR_TIMEOUT);
}

bool rt_stream_open(rt_stream *s, rt_streams *kind, int fd, void *context)
{
    *s = (rt_stream){ .kind = kind, .context = context, .fd = fd, .max_frame = kind->max_frame };
    bool opened = rt_event_init(&s->readable, kind->base, fd, EV_READ | EV_PERSIST, take_input, s) &&
                  rt_event_init(&s->writable, kind->base, fd, EV_WRITE | EV_PERSIST, advance, s) &&
                  rt_event_init(&s->deadline, kind->base, -1, 0, expire, s) &&
                  rt_event_init(&s->next_turn, kind->base, -1, 0, advance, s) &&
                  rt_event_enable(&s->readable, true);
    if (!opened)
        rt_stream_close(s);
    return opened;
}

void rt_stream_close(rt_stream *s)
{
    if (s->kind->delivering == s)
        s->kind->delivering = NULL;
    rt_event_release(&s->readable);
    rt_event_release(&s->writable);
    rt_event_release(&s->deadline);
    rt_event_release(&s->next_turn);
    sw_buffer_release(&s->in.bytes);
    sw_buffer_release(&s->out.bytes);
    account(s);
    close(s->fd);
}

/* Leaves the rest to `advance`, which is either running or about to. */
void rt_stream_wake(rt_stream *s)
{
    if (s->kind->delivering != s)
        event_active(s->writable.event, EV_WRITE, 0);
}

static void send_queued(rt_stream *s)
{
    if (s->out.bytes.err)
        s->failure = SW_ERR_NO_MEMORY;
    s->held = false;
    flush(s);
    rt_stream_wake(s);
}

void rt_stream_send(rt_stream *s, const void *packet, size_t len)
{
    size_t start = sw_frame_begin(&s->out.bytes);
    sw_buffer_add(&s->out.bytes, packet, len);
    sw_frame_end(&s->out.bytes, start);
    send_queued(s);
}

void rt_stream_write(rt_stream *s, const void *bytes, size_t len)
{
    sw_buffer_add(&s->out.bytes, bytes, len);
    send_queued(s);
}

void rt_stream_hold(rt_stream *s)
{
    s->held = true;
    rt_stream_wake(s);
}

void rt_stream_expire_at(rt_stream *s, uint64_t deadline)
{
    rt_event_at(&s->deadline, deadline);
}

void *rt_stream_reserve(rt_stream *s, size_t max)
{
    sw_frame_begin(&s->out.bytes);
    void *room = sw_buffer_extend(&s->out.bytes, max);
    if (!room)
        s->failure = SW_ERR_NO_MEMORY;
    rt_stream_wake(s);
    return room;
}

void rt_stream_commit(rt_stream *s, const void *packet, size_t len)
{
    size_t start = (size_t)((const char *)packet - s->out.bytes.data);
    sw_buffer_truncate(&s->out.bytes, len ? start + len : start - SW_FRAME_PREFIX);
    if (len)
        sw_frame_end(&s->out.bytes, start);
}

void rt_stream_resume(rt_stream *s)
{
    s->held = false;
    rt_event_after(&s->next_turn, 0);
}

/* Closing with input unread would reset the connection, and the other side could lose our last packets. */
void rt_stream_linger(rt_stream *s, unsigned patience_ms)
{
    uint64_t deadline = os_awake() + patience_ms * SW_MILLISECOND;
    char unwanted[READ_SIZE];
    for (flush(s); !s->write_failed && os_awake() < deadline; flush(s)) {
        bool written = sw_queue_len(&s->out) == 0;
        if (written)
            shutdown(s->fd, SHUT_WR);
        os_wait_for(s->fd, written ? POLLIN : POLLIN | POLLOUT, deadline);
        ssize_t n = read(s->fd, unwanted, sizeof unwanted);
        if (n == 0 || (n < 0 && errno != EAGAIN))
            return;
    }
}
