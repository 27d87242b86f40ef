/* The sandboxed process that moves packets. */
#include <errno.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/file.h"
#include "os/sandbox.h"
#include "runtime/channel.h"
#include "services/subnetra/packet/commands.h"
#include "services/subnetra/packet/configure.h"
#include "services/subnetra/packet/pump.h"

enum { MAX_MESSAGE = 2 * SW_SUBNETRA_MAX_CONFIG, MAX_EVENTS = 32 };

typedef struct {
    int channel, epoll, timer, heartbeat;
    subnetra_commands commands;
    subnetra_pump pump;
} worker;

static int watch(const worker *w, int fd, uint32_t source)
{
    return subnetra_watch(w->epoll, fd, source);
}

static int take_device(worker *w, rt_message *message)
{
    subnetra_pump *pump = &w->pump;
    if (message->fds.count != 2)
        return -EMFILE;
    memcpy(&pump->device, message->body.data, sizeof pump->device);
    pump->tun.fd = message->fds.fd[0];
    pump->tun.coalesce = pump->device.offloads;
    pump->tun.run.udp = pump->device.udp;
    pump->loop_pipe = message->fds.fd[1];
    message->fds.count = 0;
    return 0;
}

static int take_sockets(worker *w, rt_message *message)
{
    subnetra_pump *pump = &w->pump;
    if (message->fds.count * sizeof(os_udp_socket) != message->body.len)
        return -EMFILE;
    for (size_t i = 0; i < pump->socket_count; i++)
        subnetra_unwatch_and_close(w->epoll, &pump->sockets[i].fd);
    memcpy(pump->sockets, message->body.data, message->body.len);
    pump->socket_count = message->fds.count;
    message->fds.count = 0;
    int err = 0;
    for (uint32_t i = 0; i < pump->socket_count && !err; i++) {
        pump->sockets[i].fd = message->fds.fd[i];
        err = watch(w, pump->sockets[i].fd, i);
    }
    return err;
}

static int take_twin(subnetra_pump *pump, rt_message *message)
{
    os_close(&pump->twin.fd);
    if (!message->body.len)
        return 0;
    if (message->fds.count != 1)
        return -EMFILE;
    memcpy(&pump->twin, message->body.data, sizeof pump->twin);
    pump->twin.fd = message->fds.fd[--message->fds.count];
    return 0;
}

static int configure(worker *w, const sw_buffer *body)
{
    bool first = !w->pump.node;
    if (subnetra_configure_node(&w->pump.node, body) != SW_OK)
        return -ENOMEM;
    if (!first)
        return 0;
    w->pump.mesh = sw_mesh_datapath_new(w->pump.node, subnetra_commands_send_event, &w->commands);
    return w->pump.mesh ? watch(w, w->pump.tun.fd, SOURCE_DEVICE) : -ENOMEM;
}

static void add_link_counters(subnetra_peer_report *peer, const sw_mesh_link_counters *link)
{
    if (!link)
        return;
    peer->seen |= link->last_seen != 0;
    peer->last_seen = SW_MAX(peer->last_seen, link->last_seen);
    peer->rx_packets += link->rx_packets;
    peer->rx_bytes += link->rx_bytes;
    peer->tx_packets += link->tx_packets;
    peer->tx_bytes += link->tx_bytes;
}

static void report(const worker *w, const sw_buffer *asked, sw_buffer *out)
{
    const subnetra_pump *pump = &w->pump;
    subnetra_totals totals = { .coalesce = pump->tun.coalesce,
                               .gso = pump->sockets[0].gso && !pump->sender.gso_broken };
    for (sw_subnetra_counter c = 0; c <= SW_SUBNETRA_DROP_UDP_NO_KEY; c++)
        totals.counters[c] = sw_subnetra_node_counter(pump->node, c);
    totals.mesh = *sw_mesh_counters_of(pump->mesh);
    totals.counters[SUBNETRA_DROP_CONTROL_BUSY] = totals.mesh.dropped_events;
    sw_buffer_add(out, &totals, sizeof totals);

    const uint16_t *ids = (const void *)asked->data;
    for (size_t i = 0; i < asked->len / sizeof *ids; i++) {
        sw_subnetra_peer_info p = { .size = sizeof p };
        sw_subnetra_node_peer(pump->node, ids[i], &p);
        if (!sw_endpoint_has_ip(&p.endpoint))
            p.endpoint = sw_endpoint_ipv4(0, 0); /* shown as 0.0.0.0:0, which scripts for stock can read */
        bool gso = totals.gso && os_udp_can_segment(&pump->sender, &p.endpoint, SIZE_MAX);
        subnetra_peer_report peer = { p.endpoint,   p.seen,     gso,          p.last_seen_ns,
                                      p.rx_packets, p.rx_bytes, p.tx_packets, p.tx_bytes };
        add_link_counters(&peer, sw_mesh_link_counters_of(pump->mesh, ids[i]));
        sw_buffer_add(out, &peer, sizeof peer);
    }
}

static int handle(worker *w, rt_message *message, sw_buffer *answer)
{
    switch (message->type) {
    case PACKET_DEVICE:
        return take_device(w, message);
    case PACKET_SOCKETS:
        return take_sockets(w, message);
    case PACKET_MESH_SOCKET:
        return take_twin(&w->pump, message);
    case PACKET_MESH:
        return subnetra_commands_attach(&w->commands, &message->fds);
    case PACKET_CONFIGURE:
        return configure(w, &message->body);
    case PACKET_ANNOUNCE:
        os_udp_forget(&w->pump.sender);
        sw_subnetra_node_announce(w->pump.node);
        return 0;
    case PACKET_REPORT:
        report(w, &message->body, answer);
        return answer->err ? -ENOMEM : 0;
    default:
        return subnetra_edit_node(w->pump.node, w->pump.sockets[0].port, message);
    }
}

static int serve_parent(worker *w)
{
    rt_message message;
    sw_buffer answer = { 0 };
    int err = rt_channel_await(w->channel, MAX_MESSAGE, &message);
    if (!err)
        err = handle(w, &message, &answer);
    if (!err)
        err = rt_channel_send(w->channel, message.type, answer.data, answer.len, NULL);
    rt_message_release(&message);
    sw_buffer_release(&answer);
    return err;
}

/* Setting the timer also clears it. CLOCK_BOOTTIME makes a keepalive that fell due in sleep go out on resume.
 */
static int set_timer(worker *w)
{
    uint64_t deadline = SW_MAX(sw_subnetra_node_deadline(w->pump.node), 1);
    struct itimerspec when = { .it_value = os_timespec(deadline == UINT64_MAX ? 0 : deadline) };
    return timerfd_settime(w->timer, TFD_TIMER_ABSTIME, &when, NULL) < 0 ? -errno : 0;
}

/* By a timer of its own, since a timeout on every wait would cost each packet. */
static int beat(const worker *w)
{
    struct itimerspec when = { .it_value = os_timespec(RT_HEARTBEAT_MS * SW_MILLISECOND) };
    rt_heartbeat();
    return timerfd_settime(w->heartbeat, 0, &when, NULL) < 0 ? -errno : 0;
}

static int serve_source(worker *w, uint32_t source)
{
    subnetra_pump *pump = &w->pump;
    if (source < SOURCE_KEPT)
        return subnetra_pump_socket(pump, &pump->sockets[source], 0);
    if (source < SOURCE_DEVICE)
        return subnetra_pump_socket(pump, &pump->kept[source - SOURCE_KEPT],
                                    pump->kept[source - SOURCE_KEPT].port);
    if (source == SOURCE_DEVICE)
        return subnetra_pump_device(pump);
    if (source == SOURCE_BRIDGE)
        return subnetra_pump_bridge(pump);
    if (source == SOURCE_HEARTBEAT)
        return beat(w);
    subnetra_pump_keepalives(pump);
    return set_timer(w);
}

/* The other processes come last, since they may close sockets. */
static int step(worker *w)
{
    struct epoll_event events[MAX_EVENTS];
    int count = epoll_wait(w->epoll, events, MAX_EVENTS, -1), err = 0;
    if (count < 0)
        return errno == EINTR ? 0 : -errno;
    bool from_mesh = false, from_parent = false;
    for (int i = 0; i < count && !err; i++) {
        if (events[i].data.u32 == SOURCE_COMMANDS)
            from_mesh = true;
        else if (events[i].data.u32 == SOURCE_PARENT)
            from_parent = true;
        else
            err = serve_source(w, events[i].data.u32);
    }
    if (from_mesh)
        subnetra_commands_serve(&w->commands);
    if (!from_parent || err)
        return err;
    err = serve_parent(w);
    return err ? err : set_timer(w);
}

static int start(worker *w)
{
    static const char *const calls[] = { "recvmmsg",        "recvmmsg_time64",   "sendmmsg",
                                         "timerfd_settime", "timerfd_settime64", NULL };
    subnetra_pump_init(&w->pump);
    w->epoll = epoll_create1(0);
    w->timer = timerfd_create(CLOCK_BOOTTIME, TFD_NONBLOCK);
    w->heartbeat = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK);
    if (w->epoll < 0 || w->timer < 0 || w->heartbeat < 0)
        return -errno;
    int err = watch(w, w->channel, SOURCE_PARENT);
    w->commands = (subnetra_commands){ &w->pump, w->epoll, -1 };
    if (!err)
        err = watch(w, w->timer, SOURCE_TIMER);
    if (!err)
        err = watch(w, w->heartbeat, SOURCE_HEARTBEAT);
    if (!err)
        err = beat(w);
    if (!err)
        err = os_sandbox_enter(calls);
    while (!err && !w->pump.node)
        err = serve_parent(w);
    return err ? err : set_timer(w);
}

int subnetra_packet_main(int channel, void *context)
{
    static worker w; /* its buffers take memory only once they are used */
    (void)context;
    w.channel = channel;
    int err = start(&w);
    while (!err)
        err = step(&w);
    sw_mesh_datapath_free(w.pump.mesh);
    sw_subnetra_node_free(w.pump.node);
    if (err == -EBADFD || err == -EFAULT)
        os_say("the device %s was deleted", w.pump.device.name);
    else if (err != -EPIPE)
        os_say("the packet process cannot go on: %s", strerror(-err));
    return err != -EPIPE;
}
