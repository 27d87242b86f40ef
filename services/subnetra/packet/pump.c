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
    sw_subnetra_node_failed(pump->node, packet);
    if (os_log_allowed(&pump->send_limit))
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

static void dispatch(subnetra_pump *pump, size_t count)
{
    for (sw_subnetra_packet *p = pump->packets; p < pump->packets + count; p++) {
        if (p->verdict == SW_SUBNETRA_TRANSMIT)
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

static void send_batch(subnetra_pump *pump, size_t count)
{
    sw_subnetra_node_send(pump->node, pump->packets, count);
    dispatch(pump, count);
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

static void recv_batch(subnetra_pump *pump, uint64_t now, size_t count)
{
    sw_subnetra_node_recv(pump->node, now, pump->packets, count);
    dispatch(pump, count);
}

int subnetra_pump_socket(subnetra_pump *pump, const os_udp_socket *udp)
{
    int trains = os_udp_recv(&pump->receiver, udp, expects_more(pump) ? OS_UDP_RECV_BATCH : 1);
    uint64_t now = os_now();
    size_t count = 0, bytes = 0, packets = 0;
    pump->delivered = false;
    for (int i = 0; i < trains; i++) {
        const os_udp_train *train = &pump->receiver.trains[i];
        size_t offset = 0;
        do { /* an empty datagram is counted too */
            sw_subnetra_packet *packet = &pump->packets[count++];
            packet->data = train->data + offset;
            packet->len = SW_MIN(train->segment, train->len - offset);
            packet->remote = train->remote;
            packet->local = train->local;
            offset += packet->len;
            bytes += packet->len;
            packets++;
            if (count == SUBNETRA_PUMP_BATCH || (offset == train->len && bytes >= ENOUGH_BYTES)) {
                recv_batch(pump, now, count);
                count = bytes = 0;
            }
        } while (offset < train->len);
    }
    recv_batch(pump, now, count);
    end_turn(pump, packets);
    /* The kernel answers within the write, so an ACK or an echo is there already. */
    return pump->delivered ? subnetra_pump_device(pump) : 0;
}

void subnetra_pump_keepalives(subnetra_pump *pump)
{
    for (size_t i = 0; i < SUBNETRA_PUMP_BATCH; i++)
        pump->packets[i].data = pump->arena + i * SW_SUBNETRA_OVERHEAD;
    dispatch(pump, sw_subnetra_node_poll(pump->node, os_now(), pump->packets, SUBNETRA_PUMP_BATCH));
}
