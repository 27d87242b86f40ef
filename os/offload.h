/* The arithmetic of a TUN device's offloads. With them the kernel hands us up to 64 KiB of TCP or UDP behind
 * one header, and takes the same back, in place of a system call and a trip through its stack for each
 * segment. Nothing here does I/O. */
#pragma once

#include <linux/virtio_net.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/uio.h>

#ifndef VIRTIO_NET_HDR_GSO_UDP_L4 /* since Linux 6.2 */
#define VIRTIO_NET_HDR_GSO_UDP_L4 5
#endif

enum { OS_MAX_IP_PACKET = 65535, OS_MAX_RUN = 64 };

/* Cuts what the device gave into the packets that the kernel would have sent without offloads. */
typedef struct {
    struct virtio_net_hdr vnet;
    const uint8_t *packet;
    size_t len;
    size_t
        header_len; /* of IP and TCP or UDP, which every segment repeats; 0 when the packet goes out whole */
    size_t offset;  /* where the next segment's payload starts */
} os_splitter;

void os_split_start(os_splitter *s, const struct virtio_net_hdr *vnet, const uint8_t *packet, size_t len);

/* The length of the next packet, or 0 after the last. */
size_t os_split_peek(const os_splitter *s);
void os_split_take(os_splitter *s, uint8_t *out);

/* Gathers consecutive segments of one flow, but only such as the kernel would cut apart into the very same
 * bytes. The segments are borrowed and never changed. Start from { 0 }. */
typedef struct {
    bool udp; /* whether to gather UDP as well as TCP */
    struct iovec packets[OS_MAX_RUN];
    size_t count;
    size_t header_len, total_len;
} os_coalescer;

/* False if the packet does not continue the run. An empty run takes any packet. */
bool os_coalesce_add(os_coalescer *c, uint8_t *packet, size_t len);

/* What to write for a run of two or more. */
typedef struct {
    struct virtio_net_hdr vnet;
    uint8_t header[20 + 60];
    struct iovec parts[2 + OS_MAX_RUN];
    int count;
} os_coalesced;

void os_coalesce_finish(const os_coalescer *c, os_coalesced *out);
