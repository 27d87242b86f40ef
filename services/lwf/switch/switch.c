#include "services/lwf/switch/switch.h"

#include <errno.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/ethernet.h"
#include "os/landlock.h"
#include "os/log.h"
#include "os/sandbox.h"
#include "os/udp.h"
#include "services/lwf/records.h"
#include "services/lwf/switch/tcp.h"

enum { ETHERNET_BATCH = 64, MAX_MESSAGE = 64 };

typedef struct netswitch netswitch;

typedef struct {
    netswitch *owner;
    os_ethernet socket;
    rt_event readable;
} interface;

struct netswitch {
    sw_lwf_switch *core;
    lwf_switch_counters *counters;
    struct event_base *base;
    int parent, rx, tx;
    rt_event parent_readable, rx_writable, tx_readable, udp_readable;
    os_udp_socket udp;
    interface interfaces[LWF_MAX_INTERFACES];
    size_t interface_count;
    lwf_tcp tcp;
    sw_buffer link_changes; /* records that must not be lost */
    os_log_limit log_limit;
    lwf_packet from_capsule, from_datagrams, from_streams;
    os_udp_sender sender;
    os_udp_receiver receiver;
};

/* ---- To the links ---- */

static void count_drop(netswitch *n, sw_lwf_drop drop)
{
    if (drop)
        n->counters->drops[drop]++;
}

static void send_failed(void *context, void *tag, int err)
{
    netswitch *n = context;
    (void)tag;
    n->counters->send_errors++;
    if (os_log_allowed(&n->log_limit))
        os_warn("cannot send a frame: %s", strerror(abs(err)));
}

static int send_ethernet(const netswitch *n, const sw_lwf_neighbour *to, const uint8_t *frame, size_t len)
{
    for (size_t i = 0; i < n->interface_count; i++)
        if (n->interfaces[i].socket.index == to->interface)
            return os_ethernet_send(&n->interfaces[i].socket, to->mac, frame, len);
    return -ENODEV;
}

/* A frame for UDP must stay in place until the flush. */
static void send_frame(netswitch *n, const sw_lwf_neighbour *to, uint8_t *frame, size_t len)
{
    n->counters->sent++;
    if (to->interface & SW_LWF_STREAM) {
        count_drop(n, lwf_tcp_send(&n->tcp, to->interface, sw_bytes(frame, len)));
    } else if (to->interface) {
        int err = send_ethernet(n, to, frame, len);
        if (err)
            send_failed(n, NULL, err);
    } else {
        os_udp_send(&n->sender, &n->udp, (struct iovec){ frame, len }, &to->udp, &(sw_endpoint){ 0 }, NULL);
    }
}

/* A stream has a queue of its own. */
static void queue_frame(netswitch *n, const sw_lwf_neighbour *to, sw_text frame)
{
    if (to->interface & SW_LWF_STREAM)
        send_frame(n, to, (uint8_t *)frame.at, frame.len);
    else
        count_drop(n, sw_lwf_switch_send(n->core, to, frame));
}

static void feed_links(netswitch *n)
{
    sw_lwf_neighbour to;
    size_t len;
    for (uint8_t *frame; (frame = sw_lwf_switch_take(n->core, SW_LWF_TO_NEIGHBOUR, &to, &len));)
        send_frame(n, &to, frame, len);
    os_udp_flush(&n->sender);
}

/* ---- To the capsule, for which it never waits ---- */

/* Tells whether it sent anything. */
static bool send_packet(const netswitch *n, lwf_packet *packet)
{
    if (!packet->len)
        return false;
    if (send(n->rx, packet->bytes, packet->len, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 && errno == EAGAIN)
        return false;
    packet->len = 0;
    return true;
}

/* What the capsule cannot take yet stays in the queues, where PRIORITY counts. */
static void add_datagrams(netswitch *n)
{
    lwf_record record = { .kind = LWF_FRAME };
    size_t len;
    while (lwf_packet_has_room(&n->from_datagrams, SW_LWF_MAX_MTU)) {
        const uint8_t *frame = sw_lwf_switch_take(n->core, SW_LWF_TO_NODE, &record.neighbour, &len);
        if (!frame)
            return;
        record.len = (uint32_t)len;
        lwf_packet_add(&n->from_datagrams, &record, frame);
    }
}

static void add_link_changes(netswitch *n)
{
    lwf_record record;
    while (n->link_changes.len && lwf_packet_has_room(&n->from_streams, 0)) {
        memcpy(&record, n->link_changes.data, sizeof record);
        sw_buffer_remove(&n->link_changes, 0, sizeof record);
        lwf_packet_add(&n->from_streams, &record, "");
    }
}

/* Streams and datagrams take turns. */
static void feed_capsule(netswitch *n)
{
    for (bool sent = true; sent;) {
        add_link_changes(n);
        add_datagrams(n);
        sent = send_packet(n, &n->from_streams);
        sent |= send_packet(n, &n->from_datagrams);
    }
}

/* Moves all that can move. Every event ends with this. */
static void pass_on(void *context)
{
    netswitch *n = context;
    feed_links(n);
    feed_capsule(n);
    bool waiting = n->from_streams.len || n->from_datagrams.len || !TAILQ_EMPTY(&n->tcp.paused);
    if (n->rx >= 0)
        rt_event_enable(&n->rx_writable, waiting);
    n->counters->forwarded = (size_t)sw_lwf_switch_forwarded(n->core);
    n->counters->tcp_links = n->tcp.count;
    n->counters->tcp_refused = (size_t)n->tcp.listener.refused;
}

static void on_capsule_has_room(void *context)
{
    netswitch *n = context;
    feed_capsule(n);
    lwf_tcp_resume(&n->tcp);
    pass_on(n);
}

/* ---- From the links ---- */

static void arrive(netswitch *n, uint64_t now, const sw_lwf_neighbour *from, bool unicast,
                   const uint8_t *frame, size_t len)
{
    n->counters->received++;
    count_drop(n, sw_lwf_switch_recv(n->core, now, from, unicast, sw_bytes(frame, len)));
}

/* A subnet's own broadcast address looks like any other here, and passes as unicast. */
static void read_udp(void *context)
{
    netswitch *n = context;
    uint64_t now = os_now();
    int count = os_udp_recv(&n->receiver, &n->udp, OS_UDP_RECV_BATCH);
    for (int i = 0; i < count; i++) {
        const os_udp_train *train = &n->receiver.trains[i];
        const uint8_t *local = train->local.ip;
        bool unicast = sw_endpoint_is_ipv4(&train->local) ? local[12] < 224 : local[0] != 0xff;
        size_t at = 0;
        do
            arrive(n, now, &(sw_lwf_neighbour){ .udp = train->remote }, unicast, train->data + at,
                   SW_MIN(train->segment, train->len - at));
        while ((at += train->segment) < train->len);
    }
    pass_on(n);
}

static void read_ethernet(void *context)
{
    const interface *in = context;
    uint8_t frame[SW_LWF_MAX_MTU];
    sw_lwf_neighbour from = { .interface = in->socket.index };
    uint64_t now = os_now();
    for (int i = 0; i < ETHERNET_BATCH; i++) {
        bool unicast;
        ssize_t len = os_ethernet_recv(&in->socket, frame, sizeof frame, from.mac, &unicast);
        if (len < 0)
            break;
        arrive(in->owner, now, &from, unicast, frame, (size_t)len);
    }
    pass_on(in->owner);
}

static bool may_read_stream(void *context)
{
    const netswitch *n = context;
    return n->from_streams.len == 0;
}

static void on_stream_frame(void *context, uint32_t link, sw_text frame)
{
    netswitch *n = context;
    lwf_record record = { .kind = LWF_FRAME, .len = (uint32_t)frame.len, .neighbour.interface = link };
    sw_lwf_direction direction;
    sw_lwf_neighbour to;
    n->counters->received++;
    sw_lwf_drop drop = sw_lwf_switch_route(n->core, os_now(), &record.neighbour, frame, &direction, &to);
    if (drop)
        count_drop(n, drop);
    else if (direction == SW_LWF_TO_NODE)
        lwf_packet_add(&n->from_streams, &record, frame.at);
    else
        queue_frame(n, &to, frame);
}

static void on_link_change(void *context, uint32_t link, bool up)
{
    netswitch *n = context;
    lwf_record record = { .kind = up ? LWF_LINK_UP : LWF_LINK_DOWN, .neighbour.interface = link };
    sw_buffer_try_add(&n->link_changes, &record, sizeof record); /* else the capsule's timers find out */
}

/* ---- From the capsule and the parent ---- */

static void handle_record(netswitch *n, const lwf_record *record, sw_text body)
{
    switch (record->kind) {
    case LWF_FRAME:
        queue_frame(n, &record->neighbour, body);
        break;
    case LWF_ADD_ROUTE:
        if (sw_lwf_switch_add_route(n->core, record->tag, body, &record->neighbour) != SW_OK &&
            os_log_allowed(&n->log_limit))
            os_warn("there is no room for another route");
        break;
    case LWF_REMOVE_ROUTES:
        sw_lwf_switch_remove_routes(n->core, record->tag);
        break;
    case LWF_CLOSE_LINK:
        lwf_tcp_close(&n->tcp, record->neighbour.interface);
        break;
    default:
        break;
    }
}

/* False when there is nothing to read. */
static bool read_capsule(netswitch *n)
{
    lwf_packet *packet = &n->from_capsule;
    ssize_t got = recv(n->tx, packet->bytes, sizeof packet->bytes, MSG_DONTWAIT);
    if (got == 0) /* it has gone, and the parent will stop us */
        rt_event_enable(&n->tx_readable, false);
    packet->len = (size_t)SW_MAX(got, 0);
    lwf_record record;
    size_t offset = 0;
    for (const uint8_t *body; (body = lwf_packet_next(packet, &offset, &record));)
        handle_record(n, &record, sw_bytes(body, record.len));
    pass_on(n);
    return got > 0;
}

static void on_capsule_readable(void *context)
{
    read_capsule(context);
}

static int take_fd(rt_message *message)
{
    return message->fds.count ? message->fds.fd[--message->fds.count] : -1;
}

static void on_parent_readable(void *context)
{
    netswitch *n = context;
    rt_message message;
    int err = rt_channel_recv(n->parent, MAX_MESSAGE, &message);
    const lwf_dial *dial = err ? NULL : rt_message_body(&message, sizeof *dial);
    if (dial)
        lwf_tcp_adopt(&n->tcp, dial->link, take_fd(&message));
    else
        event_base_loopbreak(n->base);
    rt_message_release(&message);
    pass_on(n);
}

/* ---- Starting ---- */

static bool watch(netswitch *n, rt_event *event, int fd, rt_handler *handler, void *context)
{
    if (!rt_event_init(event, n->base, fd, EV_READ | EV_PERSIST, handler, context))
        return false;
    return rt_event_enable(event, true);
}

static bool adopt(netswitch *n, rt_message *message)
{
    int fd = take_fd(message);
    interface *in = &n->interfaces[n->interface_count];
    switch (message->type) {
    case LWF_UDP:
        memcpy(&n->udp, message->body.data, sizeof n->udp);
        n->udp.fd = fd;
        return watch(n, &n->udp_readable, fd, read_udp, n);
    case LWF_ETHERNET:
        n->interface_count++;
        in->owner = n;
        memcpy(&in->socket, message->body.data, sizeof in->socket);
        in->socket.fd = fd;
        return watch(n, &in->readable, fd, read_ethernet, in);
    case LWF_LISTENER:
        return lwf_tcp_listen(&n->tcp, fd);
    case LWF_RX:
        n->rx = fd;
        return rt_event_init(&n->rx_writable, n->base, fd, EV_WRITE | EV_PERSIST, on_capsule_has_room, n);
    default:
        n->tx = fd;
        return watch(n, &n->tx_readable, fd, on_capsule_readable, n);
    }
}

static bool take_sockets(netswitch *n)
{
    for (;;) {
        rt_message message;
        bool taken = rt_channel_await(n->parent, MAX_MESSAGE, &message) == 0;
        bool go = taken && message.type == LWF_GO;
        if (taken && !go)
            taken = adopt(n, &message);
        rt_message_release(&message);
        if (go || !taken)
            return go;
    }
}

static bool set_up(netswitch *n, const lwf_launch *launch)
{
    sw_lwf_switch_options options = {
        .size = sizeof options,
        .local = launch->start.has_key ? launch->start.cell : NULL,
        .forward = launch->options->forward,
        .max_rate = launch->options->rate,
    };
    n->base = event_base_new();
    n->rx = n->tx = -1;
    n->counters = launch->counters;
    n->sender.on_failure = (os_failure_handler){ send_failed, n };
    n->tcp = (lwf_tcp){ .base = n->base,
                        .context = n,
                        .may_read = may_read_stream,
                        .on_frame = on_stream_frame,
                        .on_change = on_link_change,
                        .on_done = pass_on };
    lwf_tcp_init(&n->tcp);
    if (!n->base || sw_lwf_switch_new(&options, &n->core) != SW_OK || !take_sockets(n))
        return false;
    return watch(n, &n->parent_readable, n->parent, on_parent_readable, n) && rt_heartbeat_start(n->base);
}

int lwf_switch_main(int channel, void *context)
{
    static const char *const calls[] = { "recvfrom",   "recv",     "sendto",
                                         "send",       "recvmmsg", "recvmmsg_time64",
                                         "sendmmsg",   "accept4",  "getsockopt",
                                         "setsockopt", "fstat",    "newfstatat",
                                         NULL };
    static const char *const nowhere[] = { NULL };
    static netswitch n;
    n.parent = channel;
    if (!set_up(&n, context))
        return 1;
    os_confine_to(nowhere, nowhere); /* a second wall: seccomp already lets it open nothing */
    int err = os_sandbox_enter_strict(calls);
    if (err)
        os_say("cannot enter the sandbox: %s", strerror(-err));
    if (err || rt_channel_send(channel, LWF_GO, NULL, 0, NULL) < 0 || event_base_dispatch(n.base) < 0)
        return 1;
    while (n.tx >= 0 && read_capsule(&n)) /* its last frames, such as CLOSE */
        continue;
    return 0;
}
