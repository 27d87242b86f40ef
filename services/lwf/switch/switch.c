#include "services/lwf/switch/switch.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "core/text.h"
#include "os/clock.h"
#include "os/ethernet.h"
#include "os/landlock.h"
#include "os/log.h"
#include "os/sandbox.h"
#include "os/udp.h"
#include "services/lwf/records.h"

enum { CHANNEL, TX, RX, UDP, ETHERNET, ETHERNET_BATCH = 64 };

typedef struct {
    sw_lwf_switch *core;
    lwf_switch_counters *counters;
    struct pollfd fds[ETHERNET + LWF_MAX_INTERFACES];
    os_udp_socket udp;
    os_ethernet interfaces[LWF_MAX_INTERFACES];
    size_t interface_count;
    os_log_limit log_limit;
    lwf_packet from_capsule, to_capsule;
    os_udp_sender sender;
    os_udp_receiver receiver;
} netswitch;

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
        if (n->interfaces[i].index == to->interface)
            return os_ethernet_send(&n->interfaces[i], to->mac, frame, len);
    return -ENODEV;
}

static void feed_links(netswitch *n)
{
    sw_lwf_neighbour to;
    size_t len;
    for (uint8_t *frame; (frame = sw_lwf_switch_take(n->core, SW_LWF_TO_NEIGHBOUR, &to, &len));
         n->counters->sent++) {
        int err = to.interface ? send_ethernet(n, &to, frame, len) : 0;
        if (err)
            send_failed(n, NULL, err);
        if (!to.interface)
            os_udp_send(&n->sender, &n->udp, (struct iovec){ frame, len }, &to.udp, &(sw_endpoint){ 0 },
                        NULL);
    }
    os_udp_flush(&n->sender);
    n->counters->forwarded = (size_t)sw_lwf_switch_forwarded(n->core);
}

/* It never waits for the capsule. What that cannot take yet stays in the queues, where PRIORITY counts. */
static void feed_capsule(netswitch *n)
{
    lwf_packet *packet = &n->to_capsule;
    for (bool more = true; more;) {
        lwf_record record = { .kind = LWF_FRAME };
        size_t len;
        for (const uint8_t *frame;
             lwf_packet_has_room(packet) &&
             (frame = sw_lwf_switch_take(n->core, SW_LWF_TO_NODE, &record.neighbour, &len));) {
            record.len = (uint32_t)len;
            lwf_packet_add(packet, &record, frame);
        }
        more = packet->len &&
               (send(n->fds[RX].fd, packet->bytes, packet->len, MSG_DONTWAIT | MSG_NOSIGNAL) >= 0 ||
                errno != EAGAIN);
        if (more)
            packet->len = 0;
    }
    n->fds[RX].events = packet->len ? POLLOUT : 0;
}

/* False when there is nothing to read. */
static bool read_capsule(netswitch *n)
{
    lwf_packet *packet = &n->from_capsule;
    ssize_t got = recv(n->fds[TX].fd, packet->bytes, sizeof packet->bytes, MSG_DONTWAIT);
    packet->len = (size_t)SW_MAX(got, 0);
    lwf_record record;
    size_t offset = 0;
    for (const uint8_t *body; (body = lwf_packet_next(packet, &offset, &record));) {
        if (record.kind == LWF_FRAME)
            count_drop(n, sw_lwf_switch_send(n->core, &record.neighbour, sw_bytes(body, record.len)));
        else if (record.kind == LWF_REMOVE_ROUTES)
            sw_lwf_switch_remove_routes(n->core, record.tag);
        else if (sw_lwf_switch_add_route(n->core, record.tag, sw_bytes(body, record.len),
                                         &record.neighbour) != SW_OK &&
                 os_log_allowed(&n->log_limit))
            os_warn("there is no room for another route");
    }
    feed_links(n);
    return got > 0;
}

static void arrive(netswitch *n, uint64_t now, const sw_lwf_neighbour *from, bool unicast,
                   const uint8_t *frame, size_t len)
{
    n->counters->received++;
    count_drop(n, sw_lwf_switch_recv(n->core, now, from, unicast, sw_bytes(frame, len)));
}

/* A subnet's own broadcast address looks like any other here, and passes as unicast. */
static void read_udp(netswitch *n, uint64_t now)
{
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
}

static void read_ethernet(netswitch *n, const os_ethernet *interface, uint64_t now)
{
    uint8_t frame[SW_LWF_MAX_MTU];
    sw_lwf_neighbour from = { .interface = interface->index };
    bool unicast;
    ssize_t len;
    for (int i = 0; i < ETHERNET_BATCH &&
                    (len = os_ethernet_recv(interface, frame, sizeof frame, from.mac, &unicast)) >= 0;
         i++)
        arrive(n, now, &from, unicast, frame, (size_t)len);
}

static int serve(netswitch *n)
{
    while (TEMP_FAILURE_RETRY(poll(n->fds, ETHERNET + n->interface_count, RT_HEARTBEAT_MS)) >= 0 &&
           !n->fds[CHANNEL].revents) {
        rt_heartbeat();
        uint64_t now = os_now();
        if (n->fds[TX].revents)
            read_capsule(n);
        if ((n->fds[TX].revents | n->fds[RX].revents) & POLLHUP) /* the capsule has gone */
            break;
        if (n->fds[UDP].revents)
            read_udp(n, now);
        for (size_t i = 0; i < n->interface_count; i++)
            if (n->fds[ETHERNET + i].revents)
                read_ethernet(n, &n->interfaces[i], now);
        feed_links(n);
        feed_capsule(n);
    }
    while (read_capsule(n)) /* its last words, such as CLOSE */
        continue;
    rt_message end;
    rt_channel_await(n->fds[CHANNEL].fd, 0, &end);
    return 0;
}

static void adopt(netswitch *n, rt_message *message)
{
    int fd = message->fds.fd[--message->fds.count];
    size_t slot = message->type == LWF_RX ? RX : TX;
    if (message->type == LWF_UDP) {
        memcpy(&n->udp, message->body.data, sizeof n->udp);
        n->udp.fd = fd;
        slot = UDP;
    } else if (message->type == LWF_ETHERNET) {
        memcpy(&n->interfaces[n->interface_count], message->body.data, sizeof *n->interfaces);
        n->interfaces[n->interface_count].fd = fd;
        slot = ETHERNET + n->interface_count++;
    }
    n->fds[slot] = (struct pollfd){ .fd = fd, .events = slot == RX ? 0 : POLLIN };
}

static bool set_up(netswitch *n, int channel, const lwf_launch *launch)
{
    rt_message message;
    int err;
    for (; !(err = rt_channel_await(channel, sizeof n->udp + sizeof *n->interfaces, &message)) &&
           message.fds.count;
         rt_message_release(&message))
        adopt(n, &message);
    rt_message_release(&message);
    if (err)
        return false;
    sw_lwf_switch_options options = { sizeof options, launch->start.has_key ? launch->start.cell : NULL,
                                      launch->options->forward, launch->options->rate };
    return sw_lwf_switch_new(&options, &n->core) == SW_OK;
}

int lwf_switch_main(int channel, void *context)
{
    static const char *const calls[] = {
        "poll",     "ppoll",           "ppoll_time64", "recvfrom", "recv",       "sendto", "send",
        "recvmmsg", "recvmmsg_time64", "sendmmsg",     "fstat",    "newfstatat", NULL
    };
    static netswitch n;
    n.fds[TX].fd = n.fds[RX].fd = -1;
    const lwf_launch *launch = context;
    n.counters = launch->counters;
    n.fds[CHANNEL] = (struct pollfd){ .fd = channel, .events = POLLIN };
    n.sender.on_failure = (os_failure_handler){ send_failed, &n };
    if (!set_up(&n, channel, launch))
        return 1;
    os_confine_to((const char *[]){ NULL }); /* a second wall: seccomp already lets it open nothing */
    int err = os_sandbox_enter_strict(calls);
    if (err)
        os_say("cannot enter the sandbox: %s", strerror(-err));
    return err || rt_channel_send(channel, LWF_GO, NULL, 0, NULL) < 0 ? 1 : serve(&n);
}
