#include "services/lwf/switch/tcp.h"

#include <errno.h>
#include <unistd.h>

#include "core/text.h"
#include "os/file.h"
#include "os/socket.h"
#include "os/tcp.h"

enum {
    MAX_ACCEPTED = 1024,
    MAX_PER_SOURCE = 256,
    MAX_DIALLED = 128,
    SPARE_FDS = MAX_DIALLED + 64,
    HANDSHAKE_MS = 15000,
    IDLE_MS = 120000,     /* a session has a heartbeat every 30 s */
    MAX_QUEUED = 8 << 20, /* twice what a sender has in flight */
    MAX_QUEUED_IN_ALL = 256 << 20,
};

/* What the socket did not take of a frame. */
typedef struct chunk {
    STAILQ_ENTRY(chunk) next;
    size_t len, sent;
    uint8_t bytes[];
} chunk;

struct lwf_tcp_link {
    lwf_tcp *tcp;
    uint32_t number;
    int fd;
    bool accepted, connecting, known, in_session, paused;
    rt_client client;
    LIST_ENTRY(lwf_tcp_link) among_all;
    TAILQ_ENTRY(lwf_tcp_link) among_paused;
    rt_event readable, writable, deadline;
    STAILQ_HEAD(, chunk) out;
    size_t queued, in_len;
    uint8_t *in; /* SW_LWF_MAX_FRAME bytes */
};

static lwf_tcp_link *find(const lwf_tcp *tcp, uint32_t number)
{
    lwf_tcp_link *link = LIST_FIRST(&tcp->links);
    while (link && link->number != number)
        link = LIST_NEXT(link, among_all);
    return link;
}

static void drop_chunk(lwf_tcp_link *link)
{
    chunk *first = STAILQ_FIRST(&link->out);
    STAILQ_REMOVE_HEAD(&link->out, next);
    link->queued -= first->len;
    link->tcp->queued -= first->len;
    free(first);
}

static void close_link(lwf_tcp_link *link)
{
    lwf_tcp *tcp = link->tcp;
    if (link->known)
        tcp->on_change(tcp->context, link->number, false);
    if (link->accepted)
        rt_listener_remove(&tcp->listener, &link->client);
    if (link->paused)
        TAILQ_REMOVE(&tcp->paused, link, among_paused);
    while (!STAILQ_EMPTY(&link->out))
        drop_chunk(link);
    LIST_REMOVE(link, among_all);
    tcp->count--;
    rt_event_release(&link->readable);
    rt_event_release(&link->writable);
    rt_event_release(&link->deadline);
    close(link->fd);
    free(link->in);
    free(link);
}

static void end_link(void *context)
{
    lwf_tcp *tcp = ((lwf_tcp_link *)context)->tcp;
    close_link(context);
    tcp->on_done(tcp->context);
}

/* ---- Reading ---- */

/* False if the link carries something else. */
static bool deliver_frames(lwf_tcp_link *link)
{
    const lwf_tcp *tcp = link->tcp;
    size_t at = 0;
    while (link->in_len - at >= SW_LWF_HEADER_SIZE) {
        size_t len = sw_lwf_frame_length(link->in + at);
        if (len > link->in_len - at)
            break;
        tcp->on_frame(tcp->context, link->number, sw_bytes(link->in + at, len));
        if (!len)
            return false;
        at += len;
    }
    link->in_len -= at;
    if (at)
        memmove(link->in, link->in + at, link->in_len);
    return true;
}

static void read_link(lwf_tcp_link *link)
{
    ssize_t n = read(link->fd, link->in + link->in_len, SW_LWF_MAX_FRAME - link->in_len);
    if (n < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    link->in_len += (size_t)SW_MAX(n, 0);
    if (n <= 0 || !deliver_frames(link))
        close_link(link);
    else if (link->in_session)
        rt_event_after(&link->deadline, IDLE_MS);
}

static void on_readable(void *context)
{
    lwf_tcp_link *link = context;
    lwf_tcp *tcp = link->tcp;
    if (tcp->may_read(tcp->context)) {
        read_link(link);
        tcp->on_done(tcp->context);
        return;
    }
    link->paused = true;
    TAILQ_INSERT_TAIL(&tcp->paused, link, among_paused);
    rt_event_enable(&link->readable, false);
}

void lwf_tcp_resume(lwf_tcp *tcp)
{
    while (!TAILQ_EMPTY(&tcp->paused) && tcp->may_read(tcp->context)) {
        lwf_tcp_link *link = TAILQ_FIRST(&tcp->paused);
        TAILQ_REMOVE(&tcp->paused, link, among_paused);
        link->paused = false;
        rt_event_enable(&link->readable, true);
        on_readable(link);
    }
}

/* ---- Writing. A failure is left for reading to find, after whatever the peer sent before it. ---- */

static size_t write_some(const lwf_tcp_link *link, const void *data, size_t len)
{
    ssize_t n = os_tcp_write(link->fd, data, len);
    return n < 0 ? len : (size_t)n;
}

static void finish_connecting(lwf_tcp_link *link)
{
    lwf_tcp *tcp = link->tcp;
    int err = 0;
    link->connecting = false;
    getsockopt(link->fd, SOL_SOCKET, SO_ERROR, &err, &(socklen_t){ sizeof err });
    rt_event_enable(&link->writable, false);
    if (err || !rt_event_enable(&link->readable, true))
        close_link(link);
    else
        tcp->on_change(tcp->context, link->number, true);
    tcp->on_done(tcp->context);
}

static void on_writable(void *context)
{
    lwf_tcp_link *link = context;
    if (link->connecting) {
        finish_connecting(link);
        return;
    }
    while (!STAILQ_EMPTY(&link->out)) {
        chunk *first = STAILQ_FIRST(&link->out);
        first->sent += write_some(link, first->bytes + first->sent, first->len - first->sent);
        if (first->sent < first->len)
            return;
        drop_chunk(link);
    }
    rt_event_enable(&link->writable, false);
}

static bool enqueue(lwf_tcp_link *link, const char *bytes, size_t len)
{
    chunk *rest = malloc(sizeof *rest + len);
    if (!rest)
        return false;
    *rest = (chunk){ .len = len };
    memcpy(rest->bytes, bytes, len);
    STAILQ_INSERT_TAIL(&link->out, rest, next);
    link->queued += len;
    link->tcp->queued += len;
    return rt_event_enable(&link->writable, true);
}

/* The capsule sends in Mode A only to a peer that has proved who it is. */
static void note_session(lwf_tcp_link *link, sw_text frame)
{
    link->known = true;
    if (link->in_session || frame.at[1] & (SW_LWF_CLEARTEXT | SW_LWF_SESSION_CIPHER))
        return;
    link->in_session = true;
    rt_event_after(&link->deadline, IDLE_MS);
    if (link->accepted)
        rt_listener_prove(&link->tcp->listener, &link->client);
}

sw_lwf_drop lwf_tcp_send(lwf_tcp *tcp, uint32_t number, sw_text frame)
{
    lwf_tcp_link *link = find(tcp, number);
    if (!link || link->connecting)
        return SW_LWF_DROP_NO_ROUTE;
    if (frame.len < SW_LWF_OVERHEAD)
        return SW_LWF_DROP_LENGTH;
    if (link->queued && (link->queued > MAX_QUEUED || tcp->queued > MAX_QUEUED_IN_ALL))
        return SW_LWF_DROP_QUEUE_FULL;
    note_session(link, frame);
    size_t sent = link->queued ? 0 : write_some(link, frame.at, frame.len);
    if (sent == frame.len || enqueue(link, frame.at + sent, frame.len - sent))
        return SW_LWF_KEPT;
    close_link(link); /* after half a frame, nothing would make sense */
    return SW_LWF_DROP_NO_MEMORY;
}

/* ---- Opening ---- */

/* Takes the descriptor. NULL if out of memory. */
static lwf_tcp_link *open_link(lwf_tcp *tcp, uint32_t number, int fd, bool connecting)
{
    lwf_tcp_link *link = calloc(1, sizeof *link);
    if (!link) {
        close(fd);
        return NULL;
    }
    *link = (lwf_tcp_link){
        .tcp = tcp, .number = number, .fd = fd, .connecting = connecting, .in = malloc(SW_LWF_MAX_FRAME)
    };
    STAILQ_INIT(&link->out);
    LIST_INSERT_HEAD(&tcp->links, link, among_all);
    tcp->count++;
    if (!link->in ||
        !rt_event_init(&link->readable, tcp->base, fd, EV_READ | EV_PERSIST, on_readable, link) ||
        !rt_event_init(&link->writable, tcp->base, fd, EV_WRITE | EV_PERSIST, on_writable, link) ||
        !rt_event_init(&link->deadline, tcp->base, -1, 0, end_link, link) ||
        !rt_event_enable(connecting ? &link->writable : &link->readable, true)) {
        close_link(link);
        return NULL;
    }
    rt_event_after(&link->deadline, HANDSHAKE_MS);
    return link;
}

static void on_accept(void *context, int fd, const sw_endpoint *remote)
{
    lwf_tcp *tcp = context;
    do
        tcp->last_accepted = (tcp->last_accepted + 2) | SW_LWF_STREAM;
    while (find(tcp, tcp->last_accepted));
    lwf_tcp_link *link = open_link(tcp, tcp->last_accepted, fd, false);
    if (link) {
        link->accepted = true;
        rt_listener_add(&tcp->listener, &link->client, link, remote);
    }
    tcp->on_done(tcp->context);
}

static void on_refuse(void *context, int fd, const sw_endpoint *remote, rt_refusal why)
{
    const lwf_tcp *tcp = context;
    (void)fd, (void)remote, (void)why;
    tcp->on_done(tcp->context);
}

static void on_evict(void *owner)
{
    close_link(owner);
}

void lwf_tcp_init(lwf_tcp *tcp)
{
    LIST_INIT(&tcp->links);
    TAILQ_INIT(&tcp->paused);
}

bool lwf_tcp_listen(lwf_tcp *tcp, int fd)
{
    tcp->listener = (rt_listener){
        .context = tcp,
        .max_connections = os_tcp_make_room(MAX_ACCEPTED, SPARE_FDS),
        .max_per_source = MAX_PER_SOURCE,
        .on_accept = on_accept,
        .on_refuse = on_refuse,
        .on_evict = on_evict,
    };
    return rt_listener_start(&tcp->listener, tcp->base, fd);
}

void lwf_tcp_adopt(lwf_tcp *tcp, uint32_t number, int fd)
{
    if (tcp->count - tcp->listener.count >= MAX_DIALLED)
        os_close(&fd);
    lwf_tcp_link *link = fd < 0 ? NULL : open_link(tcp, number, fd, true);
    if (link)
        link->known = true;
    else
        tcp->on_change(tcp->context, number, false);
}

void lwf_tcp_close(lwf_tcp *tcp, uint32_t number)
{
    lwf_tcp_link *link = find(tcp, number);
    if (link)
        close_link(link);
}
