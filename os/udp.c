/* Opening and receiving. */
#include "os/udp.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <netinet/ip.h>
#include <netinet/udp.h>

#include "os/file.h"

enum { BUFFER_SIZE = 8 << 20 };

static int bind_to(os_udp_socket *udp, sw_endpoint local, bool shared)
{
    int family = os_endpoint_family(&local);
    os_sockaddr address;
    socklen_t len = os_sockaddr_from(&address, &local, family);
    udp->family = family;
    udp->fd = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (udp->fd < 0)
        return -errno;
    int err = family == AF_INET ? os_socket_set(udp->fd, IPPROTO_IP, IP_PKTINFO, 1)
                                : os_socket_set(udp->fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
    if (!err && family == AF_INET6)
        err = os_socket_set(udp->fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    if (!err && shared)
        err = os_socket_set(udp->fd, SOL_SOCKET, SO_REUSEPORT, 1);
    if (!err && bind(udp->fd, &address.any, len) < 0)
        err = -errno;
    if (err)
        os_close(&udp->fd);
    return err;
}

int os_udp_open(os_udp_socket *udp, uint16_t port, bool offloads)
{
    return os_udp_open_at(udp, &(sw_endpoint){ .port = port }, offloads);
}

int os_udp_open_at(os_udp_socket *udp, const sw_endpoint *local, bool offloads)
{
    *udp = (os_udp_socket){ 0 };
    int err = bind_to(udp, *local, false);
    if (err && err != -EADDRINUSE && !sw_endpoint_has_ip(local))
        err = bind_to(udp, sw_endpoint_ipv4(0, local->port), false);
    if (err)
        return err;
    udp->port = os_socket_local(udp->fd).port;
    udp->gso = offloads && os_socket_set(udp->fd, IPPROTO_UDP, UDP_SEGMENT, 0) == 0;
    udp->gro = offloads && os_socket_set(udp->fd, IPPROTO_UDP, UDP_GRO, 1) == 0;
    os_socket_grow(udp->fd, SO_RCVBUF, BUFFER_SIZE);
    os_socket_grow(udp->fd, SO_SNDBUF, BUFFER_SIZE);
    return 0;
}

/* The first socket allows sharing only after it was bound, so a port that is in use is still found to be. */
int os_udp_open_twin(os_udp_socket *twin, const os_udp_socket *udp)
{
    struct sock_filter first_socket = BPF_STMT(BPF_RET | BPF_K, 0);
    struct sock_fprog receiver = { 1, &first_socket };
    *twin = (os_udp_socket){ .port = udp->port, .gso = udp->gso };
    int err = os_socket_set(udp->fd, SOL_SOCKET, SO_REUSEPORT, 1);
    if (!err)
        err = bind_to(twin, os_socket_local(udp->fd), true);
    if (err)
        return err;
    if (setsockopt(udp->fd, SOL_SOCKET, SO_ATTACH_REUSEPORT_CBPF, &receiver, sizeof receiver) < 0) {
        err = -errno;
        os_close(&twin->fd);
        return err;
    }
    os_socket_grow(twin->fd, SO_SNDBUF, BUFFER_SIZE);
    return 0;
}

void os_udp_never_fragment(const os_udp_socket *udp)
{
    os_socket_set(udp->fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_PROBE);
    os_socket_set(udp->fd, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE);
    os_socket_set(udp->fd, IPPROTO_IPV6, IPV6_DONTFRAG, 1);
}

void os_udp_report_ecn(const os_udp_socket *udp)
{
    os_socket_set(udp->fd, IPPROTO_IP, IP_RECVTOS, 1);
    os_socket_set(udp->fd, IPPROTO_IPV6, IPV6_RECVTCLASS, 1);
}

uint64_t os_udp_overflows(const os_udp_socket *udp)
{
    uint32_t memory[SK_MEMINFO_VARS] = { 0 };
    getsockopt(udp->fd, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){ sizeof memory });
    return memory[SK_MEMINFO_DROPS];
}

static void read_control(os_udp_train *train, struct msghdr *message)
{
    for (struct cmsghdr *c = CMSG_FIRSTHDR(message); c; c = CMSG_NXTHDR(message, c)) {
        const void *data = CMSG_DATA(c);
        if (c->cmsg_level == IPPROTO_UDP && c->cmsg_type == UDP_GRO && *(const int *)data > 0)
            train->segment = (size_t) * (const int *)data;
        else if (c->cmsg_level == IPPROTO_IPV6 && c->cmsg_type == IPV6_PKTINFO)
            memcpy(train->local.ip, &((const struct in6_pktinfo *)data)->ipi6_addr, sizeof train->local.ip);
        else if (c->cmsg_level == IPPROTO_IP && c->cmsg_type == IP_TOS)
            train->ecn = *(const uint8_t *)data & IPTOS_ECN_MASK;
        else if (c->cmsg_level == IPPROTO_IPV6 && c->cmsg_type == IPV6_TCLASS)
            train->ecn = (uint8_t)(*(const int *)data & IPTOS_ECN_MASK);
        else if (c->cmsg_level == IPPROTO_IP && c->cmsg_type == IP_PKTINFO)
            train->local = sw_endpoint_ipv4(ntohl(((const struct in_pktinfo *)data)->ipi_spec_dst.s_addr),
                                            train->local.port);
    }
}

int os_udp_recv(os_udp_receiver *receiver, const os_udp_socket *udp, unsigned most)
{
    struct mmsghdr messages[OS_UDP_RECV_BATCH];
    struct iovec buffers[OS_UDP_RECV_BATCH];
    os_sockaddr names[OS_UDP_RECV_BATCH];
    os_udp_control controls[OS_UDP_RECV_BATCH];
    for (size_t i = 0; i < OS_UDP_RECV_BATCH; i++) {
        buffers[i] = (struct iovec){ receiver->buffers[i], sizeof receiver->buffers[i] };
        messages[i].msg_hdr = (struct msghdr){
            .msg_name = &names[i],
            .msg_namelen = sizeof names[i],
            .msg_iov = &buffers[i],
            .msg_iovlen = 1,
            .msg_control = &controls[i],
            .msg_controllen = sizeof controls[i],
        };
    }
    int count = recvmmsg(udp->fd, messages, most, 0, NULL);
    for (int i = 0; i < count; i++) {
        size_t len = messages[i].msg_len;
        receiver->trains[i] = (os_udp_train){ receiver->buffers[i], len, len, os_sockaddr_endpoint(&names[i]),
                                              .local.port = udp->port };
        read_control(&receiver->trains[i], &messages[i].msg_hdr);
    }
    return count < 0 ? -errno : count;
}
