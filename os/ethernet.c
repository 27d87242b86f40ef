#include "os/ethernet.h"

#include <errno.h>
#include <net/if.h>
#include <netpacket/packet.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include "os/file.h"
#include "os/socket.h"

enum { BUFFER_SIZE = 8 << 20 };

static struct sockaddr_ll address_on(const os_ethernet *link)
{
    return (struct sockaddr_ll){
        .sll_family = AF_PACKET,
        .sll_protocol = htons(link->ethertype),
        .sll_ifindex = (int)link->index,
        .sll_halen = OS_MAC_SIZE,
    };
}

int os_ethernet_open(os_ethernet *link, const char *interface, uint16_t ethertype)
{
    *link = (os_ethernet){ .fd = -1, .index = if_nametoindex(interface), .ethertype = ethertype };
    if (!link->index)
        return -ENODEV;
    struct sockaddr_ll address = address_on(link);
    struct ifreq request = { 0 };
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", interface);
    /* With no protocol yet, it hears nothing from other interfaces before it is bound. */
    link->fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (link->fd < 0 || bind(link->fd, (struct sockaddr *)&address, sizeof address) < 0 ||
        ioctl(link->fd, SIOCGIFMTU, &request) < 0) {
        int err = -errno;
        os_close(&link->fd);
        return err;
    }
    link->mtu = (uint32_t)request.ifr_mtu;
    os_socket_grow(link->fd, SO_RCVBUF, BUFFER_SIZE);
    os_socket_grow(link->fd, SO_SNDBUF, BUFFER_SIZE);
    return 0;
}

ssize_t os_ethernet_recv(const os_ethernet *link, void *data, size_t size, uint8_t from[OS_MAC_SIZE],
                         bool *unicast)
{
    struct sockaddr_ll address = { 0 };
    ssize_t n =
        recvfrom(link->fd, data, size, 0, (struct sockaddr *)&address, &(socklen_t){ sizeof address });
    memcpy(from, address.sll_addr, OS_MAC_SIZE);
    *unicast = address.sll_pkttype == PACKET_HOST;
    return n < 0 ? -errno : n;
}

int os_ethernet_send(const os_ethernet *link, const uint8_t to[OS_MAC_SIZE], const void *data, size_t len)
{
    struct sockaddr_ll address = address_on(link);
    memcpy(address.sll_addr, to, OS_MAC_SIZE);
    return sendto(link->fd, data, len, 0, (struct sockaddr *)&address, sizeof address) < 0 ? -errno : 0;
}
