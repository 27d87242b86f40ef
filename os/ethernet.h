/* Bare Ethernet frames of one EtherType on one interface. The kernel adds and strips the header. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum { OS_MAC_SIZE = 6 };

typedef struct {
    int fd; /* does not block */
    uint32_t index, mtu;
    uint16_t ethertype;
} os_ethernet;

/* Needs CAP_NET_RAW. */
int os_ethernet_open(os_ethernet *link, const char *interface, uint16_t ethertype);

/* Returns the length, cut to `size`, or -EAGAIN. `unicast` tells whether it was addressed to us alone. */
ssize_t os_ethernet_recv(const os_ethernet *link, void *data, size_t size, uint8_t from[OS_MAC_SIZE],
                         bool *unicast);
int os_ethernet_send(const os_ethernet *link, const uint8_t to[OS_MAC_SIZE], const void *data, size_t len);
