/* UDP in batches. With GSO one send carries up to 64 datagrams of one size to one place, and with GRO one
 * receive brings as many. */
#pragma once

#include <stdalign.h>

#include "os/failure.h"
#include "os/socket.h"

enum {
    OS_UDP_MAX_PAYLOAD = 65507,
#ifdef SW_ROUTER
    OS_UDP_RECV_BATCH = 2, /* each costs 64 KiB */
#else
    OS_UDP_RECV_BATCH = 8,
#endif
    OS_UDP_SEND_BATCH = 32,
    OS_UDP_MAX_QUEUED = 256,
    OS_UDP_NARROW_BITS = 8,
};

typedef struct {
    int fd;
    int family; /* AF_INET6 where the system allows it, which serves IPv4 too */
    uint16_t port;
    bool gso, gro;
} os_udp_socket;

/* Binds every address of this host. Port 0 takes any free port. */
int os_udp_open(os_udp_socket *udp, uint16_t port, bool offloads);

/* The same on one address, unless that is all zero. */
int os_udp_open_at(os_udp_socket *udp, const sw_endpoint *local, bool offloads);

/* A second socket on the port of `udp`, which only sends. */
int os_udp_open_twin(os_udp_socket *twin, const os_udp_socket *udp);

/* From now on it never fragments, and takes no notice of what ICMP says of a path. */
void os_udp_never_fragment(const os_udp_socket *udp);

/* From now on its trains have their ECN. */
void os_udp_report_ecn(const os_udp_socket *udp);

/* How often the kernel found the socket's buffer full. */
uint64_t os_udp_overflows(const os_udp_socket *udp);

typedef struct {
    alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo)) + 3 * CMSG_SPACE(sizeof(int))];
} os_udp_control;

/* ---- Receiving ---- */

/* Datagrams of `segment` bytes, back to back. The last may be shorter. */
typedef struct {
    uint8_t *data;
    size_t len, segment;
    sw_endpoint remote, local;
    uint8_t ecn;
} os_udp_train;

typedef struct {
    os_udp_train trains[OS_UDP_RECV_BATCH];
    /* The odd size keeps the starts of the buffers out of each other's cache sets. */
    alignas(64) uint8_t buffers[OS_UDP_RECV_BATCH][65536 + 192];
} os_udp_receiver;

/* Returns how many of receiver->trains it filled, or -EAGAIN. `most` is up to OS_UDP_RECV_BATCH. */
int os_udp_recv(os_udp_receiver *receiver, const os_udp_socket *udp, unsigned most);

/* ---- Sending ---- */

/* For the IP header. Zero is the usual. */
typedef struct {
    uint8_t ecn, ttl;
} os_udp_marks;

typedef struct {
    const os_udp_socket *udp;
    sw_endpoint remote, local;
    os_udp_marks marks;
    size_t first, count, len; /* its datagrams in the queue, and their total length */
} os_udp_run;

/* A path that refused a GSO send of datagrams this large, since GSO cannot fragment. */
typedef struct {
    sw_endpoint remote;
    size_t segment;
    uint64_t until;
} os_udp_narrow_path;

/* Set `on_failure` and zero the rest. */
typedef struct {
    os_failure_handler on_failure;
    bool gso_broken;
    sw_endpoint lost_source; /* the last source address that this host turned out not to hold */
    size_t run_count, queued;
    os_udp_run runs[OS_UDP_SEND_BATCH];
    struct iovec datagrams[OS_UDP_MAX_QUEUED];
    void *tags[OS_UDP_MAX_QUEUED];
    os_udp_narrow_path narrow[1 << OS_UDP_NARROW_BITS];
} os_udp_sender;

/* Sends a datagram now or later, but in order. It must stay in place until the flush. It leaves from the
 * address of `local`, if that has one which this host still holds. A failure costs no other datagram. */
void os_udp_send_marked(os_udp_sender *sender, const os_udp_socket *udp, struct iovec datagram,
                        const sw_endpoint *remote, const sw_endpoint *local, os_udp_marks marks, void *tag);

static inline void os_udp_send(os_udp_sender *sender, const os_udp_socket *udp, struct iovec datagram,
                               const sw_endpoint *remote, const sw_endpoint *local, void *tag)
{
    os_udp_send_marked(sender, udp, datagram, remote, local, (os_udp_marks){ 0 }, tag);
}

void os_udp_flush(os_udp_sender *sender);

/* Forgets what was learned of paths and addresses. Call it when the network has changed. */
void os_udp_forget(os_udp_sender *sender);

/* Whether datagrams of `len` bytes to `remote` would be sent with GSO, where the socket has it. */
bool os_udp_can_segment(const os_udp_sender *sender, const sw_endpoint *remote, size_t len);
