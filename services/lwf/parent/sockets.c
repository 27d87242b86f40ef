#include "services/lwf/parent/sockets.h"

#include <errno.h>
#include <unistd.h>

#include "os/ethernet.h"
#include "os/log.h"
#include "os/tcp.h"
#include "os/udp.h"
#include "runtime/listener.h"

enum { DEFAULT_MTU = 1350, PIPE_BUFFER = 512 << 10 };

static bool hand_over(int channel, lwf_message_type type, const void *socket, size_t size, int fd)
{
    int err = rt_channel_send(channel, type, socket, size, &(os_fds){ { fd }, 1 });
    close(fd);
    if (err)
        os_say("cannot start the switch: %s", strerror(-err));
    return !err;
}

static bool open_udp(int channel, lwf_sockets *sockets)
{
    os_udp_socket udp;
    int err = os_udp_open_at(&udp, &sockets->address, true);
    if (err) {
        rt_explain_listen(&sockets->address, err);
        return false;
    }
    sockets->address = os_socket_local(udp.fd);
    return hand_over(channel, LWF_UDP, &udp, sizeof udp, udp.fd);
}

static bool open_ethernet(int channel, lwf_sockets *sockets, size_t i)
{
    const char *name = sockets->interfaces[i].name;
    os_ethernet ethernet;
    int err = os_ethernet_open(&ethernet, name, SW_LWF_ETHERTYPE);
    if (err) {
        os_say("cannot use the interface %s: %s", name, strerror(-err));
        os_hint(err == -EPERM ? "bare Ethernet needs root or CAP_NET_RAW" : "'ip link' lists the interfaces");
        return false;
    }
    if (ethernet.mtu < (sockets->mtu ? sockets->mtu : DEFAULT_MTU)) {
        if (sockets->mtu)
            os_warn("%s carries only %u bytes, so frames are kept to that", name, ethernet.mtu);
        sockets->mtu = SW_MAX(ethernet.mtu, (uint32_t)SW_LWF_MIN_MTU);
    }
    sockets->interfaces[i].index = ethernet.index;
    return hand_over(channel, LWF_ETHERNET, &ethernet, sizeof ethernet, ethernet.fd);
}

/* Senders fall back to UDP, so a port that is taken for TCP alone is no reason to stop. */
static bool open_tcp(int channel, const sw_endpoint *address)
{
    int fd = os_tcp_listen(address);
    if (fd >= 0)
        return hand_over(channel, LWF_LISTENER, NULL, 0, fd);
    os_warn("cannot listen for TCP on %s, so transfers will be slower: %s", sw_endpoint_format(address).text,
            strerror(-fd));
    return true;
}

bool lwf_open_sockets(int switch_channel, lwf_sockets *sockets, bool tcp)
{
    for (size_t i = 0; i < sockets->interface_count; i++)
        if (!open_ethernet(switch_channel, sockets, i))
            return false;
    if (!open_udp(switch_channel, sockets))
        return false;
    return !tcp || open_tcp(switch_channel, &sockets->address);
}

/* Holding the capsule's end is the right to receive, or to transmit. */
static int open_one_way(int channel, lwf_message_type type, os_fds *capsule_ends)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;
    capsule_ends->fd[capsule_ends->count++] = ends[0];
    os_socket_grow(ends[type == LWF_RX ? 1 : 0], SO_SNDBUF, PIPE_BUFFER);
    int err = shutdown(ends[0], type == LWF_RX ? SHUT_WR : SHUT_RD) < 0 ? -errno : 0;
    if (!err)
        err = rt_channel_send(channel, type, NULL, 0, &(os_fds){ { ends[1] }, 1 });
    close(ends[1]);
    return err;
}

int lwf_join_children(int switch_channel, const lwf_options *options, os_fds *ends)
{
    int err = options->no_rx ? 0 : open_one_way(switch_channel, LWF_RX, ends);
    if (!err && !options->no_tx)
        err = open_one_way(switch_channel, LWF_TX, ends);
    return err;
}
