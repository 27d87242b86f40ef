#include "services/subnetra/packet/pump.h"

#include <errno.h>

#include "core/ipv4.h"
#include "os/clock.h"
#include "os/file.h"

/* A batch this large is sent on at once, while it is still in the cache and the peer can start on it. */
enum { ENOUGH_BYTES = 32768 };

static void send_failed(void *context, void *tag, int err)
{
    subnetra_pump *pump = context;
    const sw_subnetra_packet *packet = tag;
    if (!packet) /* the mesh process tries paths that may not work, and notices for itself */
        return;
    sw_subnetra_node_failed(pump->node, packet);
    bool is_mesh = pump->marks[packet - pump->packets] & SW_MESH_MARK_MEMBER;
    if (!is_mesh && os_log_allowed(&pump->send_limit))
        os_warn("cannot send to peer %u at %s: %s", packet->peer, sw_endpoint_format(&packet->remote).text,
                strerror(-err));
}

static void write_failed(void *context, void *tag, int err)
{
    subnetra_pump *pump = context;
    sw_subnetra_node_failed(pump->node, tag);
    if (os_log_allowed(&pump->write_limit))
        os_warn("cannot write to %s: %s", pump->device.name,
                err == -EIO ? "the device is down" : strerror(-err));
}

void subnetra_pump_init(subnetra_pump *pump)
{
    pump->sender.on_failure = (os_failure_handler){ send_failed, pump };
    pump->tun.on_failure = (os_failure_handler){ write_failed, pump };
    pump->twin.fd = pump->bridge = -1;
    for (size_t i = 0; i < SUBNETRA_MAX_KEPT_SOCKETS; i++)
        pump->kept[i].fd = -1;
}

static const os_udp_socket *socket_for(const subnetra_pump *pump, uint16_t port)
{
    for (size_t i = 1; i < pump->socket_count; i++)
        if (pump->sockets[i].port == port)
            return &pump->sockets[i];
    return &pump->sockets[0];
}

/* Only the parent can ask the kernel which route is to blame. */
static void report_loop(subnetra_pump *pump, const sw_subnetra_packet *packet)
{
    sw_endpoint to = sw_endpoint_ipv4(sw_ip_destination(packet->data), 0);
    if (os_log_allowed(&pump->loop_limit))
        os_write_all(pump->loop_pipe, &to, sizeof to);
}

static const os_udp_socket *kept_socket(const subnetra_pump *pump, uint16_t number)
{
    for (size_t i = 0; i < SUBNETRA_MAX_KEPT_SOCKETS; i++)
        if (pump->kept[i].fd >= 0 && pump->kept[i].port == number)
            return &pump->kept[i];
    return NULL;
}

static void send_over_bridge(subnetra_pump *pump, sw_mesh_address to, struct iovec datagram, void *tag)
{
    struct iovec parts[] = { { &to, sizeof to }, datagram };
    ssize_t sent = os_send_with_fds(pump->bridge, (struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 }, NULL,
                                    MSG_DONTWAIT);
    if (sent < 0)
        send_failed(pump, tag, (int)sent);
}

static void send_for_mesh(subnetra_pump *pump, const sw_endpoint *remote, const sw_endpoint *local,
                          os_udp_marks marks, struct iovec datagram, void *tag)
{
    const os_udp_socket *udp = local->port ? kept_socket(pump, local->port) : &pump->twin;
    if (sw_mesh_is_tcp(remote) || (local->port && !udp))
        send_over_bridge(pump, (sw_mesh_address){ *remote, *local }, datagram, tag);
    else
        os_udp_send_marked(&pump->sender, udp, datagram, remote, local, marks, tag);
}

void subnetra_pump_send_control(subnetra_pump *pump, const sw_mesh_address *to, uint8_t ttl,
                                struct iovec datagram)
{
    send_for_mesh(pump, &to->remote, &to->local, (os_udp_marks){ .ttl = ttl }, datagram, NULL);
    os_udp_flush(&pump->sender);
}

static void dispatch(subnetra_pump *pump, size_t count)
{
    for (sw_subnetra_packet *p = pump->packets; p < pump->packets + count; p++) {
        uint8_t mark = pump->marks[p - pump->packets];
        if (p->verdict == SW_SUBNETRA_TRANSMIT && mark)
            send_for_mesh(pump, &p->remote, &p->local, (os_udp_marks){ .ecn = mark & SW_MESH_MARK_ECN },
                          (struct iovec){ p->data, p->len }, p);
        else if (p->verdict == SW_SUBNETRA_TRANSMIT)
            os_udp_send(&pump->sender, socket_for(pump, p->local.port), (struct iovec){ p->data, p->len },
                        &p->remote, &p->local, p);
        else if (p->verdict == SW_SUBNETRA_DELIVER)
            os_tun_write(&pump->tun, p->data, p->len, p);
        else if (p->counter == SW_SUBNETRA_DROP_TUN_LOOP)
            report_loop(pump, p);
    }
    pump->delivered |= pump->tun.run.count > 0;
    os_udp_flush(&pump->sender);
    os_tun_flush(&pump->tun);
}

static void release(subnetra_pump *pump, uint64_t now)
{
    for (size_t count; (count = sw_mesh_release(pump->mesh, now, pump->packets, pump->marks));)
        dispatch(pump, count);
}

void subnetra_pump_release(subnetra_pump *pump)
{
    release(pump, os_now());
}

static void send_batch(subnetra_pump *pump, size_t count)
{
    if (!count)
        return;
    uint64_t now = os_now();
    sw_mesh_send(pump->mesh, now, pump->packets, pump->marks, count);
    dispatch(pump, count);
    release(pump, now);
}

/* Asking for a second packet, only to learn that there is none, delays the first. So while they come singly,
 * most turns take just one. The others notice when that has changed. */
static bool expects_more(const subnetra_pump *pump)
{
    return pump->lone_turns % 16 < 2;
}

static void end_turn(subnetra_pump *pump, size_t packets)
{
    pump->lone_turns = packets > 1 ? 0 : pump->lone_turns + (unsigned)packets;
}

int subnetra_pump_device(subnetra_pump *pump)
{
    size_t count = 0, used = 0, packets = 0, reads = expects_more(pump) ? OS_MAX_RUN : 1;
    int err = 0;
    while (reads-- && used < ENOUGH_BYTES && !(err = os_tun_read(&pump->tun))) {
        for (size_t len; (len = os_split_peek(&pump->tun.reading)); packets++) {
            if (count == SUBNETRA_PUMP_BATCH || used + len + SW_SUBNETRA_OVERHEAD > sizeof pump->arena) {
                send_batch(pump, count);
                count = used = 0;
            }
            sw_subnetra_packet *packet = &pump->packets[count++];
            packet->data = pump->arena + used + SW_SUBNETRA_HEADER_SIZE;
            packet->len = len;
            os_split_take(&pump->tun.reading, packet->data);
            used += len + SW_SUBNETRA_OVERHEAD;
        }
    }
    send_batch(pump, count);
    end_turn(pump, packets);
    /* Of the other errors each costs one packet, which the kernel could not describe to us. */
    return err == -EBADFD || err == -EFAULT ? err : 0;
}

static void recv_batch(subnetra_pump *pump, uint64_t now, uint16_t number, size_t count)
{
    sw_mesh_recv(pump->mesh, now, number, pump->packets, pump->marks, count);
    dispatch(pump, count);
    release(pump, now);
}

int subnetra_pump_socket(subnetra_pump *pump, const os_udp_socket *udp, uint16_t number)
{
    int trains = os_udp_recv(&pump->receiver, udp, expects_more(pump) ? OS_UDP_RECV_BATCH : 1);
    uint64_t now = os_now();
    size_t count = 0, bytes = 0, packets = 0;
    pump->delivered = false;
    for (int i = 0; i < trains; i++) {
        const os_udp_train *train = &pump->receiver.trains[i];
        size_t offset = 0;
        do { /* an empty datagram is counted too */
            pump->marks[count] = train->ecn;
            sw_subnetra_packet *packet = &pump->packets[count++];
            packet->data = train->data + offset;
            packet->len = SW_MIN(train->segment, train->len - offset);
            packet->remote = train->remote;
            packet->local = train->local;
            offset += packet->len;
            bytes += packet->len;
            packets++;
            if (count == SUBNETRA_PUMP_BATCH || (offset == train->len && bytes >= ENOUGH_BYTES)) {
                recv_batch(pump, now, number, count);
                count = bytes = 0;
            }
        } while (offset < train->len);
    }
    recv_batch(pump, now, number, count);
    end_turn(pump, packets);
    /* The kernel answers within the write, so an ACK or an echo is there already. */
    return pump->delivered ? subnetra_pump_device(pump) : 0;
}

/* A batch is of one socket's datagrams, so one from another ends it. */
int subnetra_pump_bridge(subnetra_pump *pump)
{
    uint64_t now = os_now();
    size_t count = 0;
    uint16_t number = 0;
    pump->delivered = false;
    for (size_t i = 0; i < OS_MAX_RUN; i++) {
        sw_mesh_address from;
        uint8_t *data = pump->arena + i * SW_MESH_MAX_DATAGRAM;
        struct iovec parts[] = { { &from, sizeof from }, { data, SW_MESH_MAX_DATAGRAM } };
        ssize_t len = os_recv_with_fds(pump->bridge, &(struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 },
                                       NULL, MSG_DONTWAIT);
        if (len < (ssize_t)sizeof from)
            break;
        if (count && from.local.port != number) {
            recv_batch(pump, now, number, count);
            count = 0;
        }
        number = from.local.port;
        pump->marks[count] = 0;
        pump->packets[count++] =
            (sw_subnetra_packet){ data, (size_t)len - sizeof from, from.remote, .local = from.local };
    }
    recv_batch(pump, now, number, count);
    return pump->delivered ? subnetra_pump_device(pump) : 0;
}

void subnetra_pump_keepalives(subnetra_pump *pump)
{
    memset(pump->marks, 0, sizeof pump->marks);
    for (size_t i = 0; i < SUBNETRA_PUMP_BATCH; i++)
        pump->packets[i].data = pump->arena + i * SW_SUBNETRA_OVERHEAD;
    dispatch(pump, sw_subnetra_node_poll(pump->node, os_now(), pump->packets, SUBNETRA_PUMP_BATCH));
}
