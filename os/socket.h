/* What sockets of every kind share. */
#pragma once

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "core/endpoint.h"

enum { OS_MAX_FDS = 8 };

typedef union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} os_sockaddr;

/* Returns the length. An AF_INET6 socket reaches IPv4 too; an AF_INET socket refuses what IPv6 becomes. */
static inline socklen_t os_sockaddr_from(os_sockaddr *address, const sw_endpoint *endpoint, int family)
{
    if (family == AF_INET && sw_endpoint_is_ipv4(endpoint)) {
        address->v4 = (struct sockaddr_in){ .sin_family = AF_INET, .sin_port = htons(endpoint->port) };
        memcpy(&address->v4.sin_addr, endpoint->ip + 12, 4);
        return sizeof address->v4;
    }
    address->v6 = (struct sockaddr_in6){ .sin6_family = AF_INET6, .sin6_port = htons(endpoint->port) };
    memcpy(&address->v6.sin6_addr, endpoint->ip, 16);
    return sizeof address->v6;
}

static inline sw_endpoint os_sockaddr_endpoint(const os_sockaddr *address)
{
    if (address->any.sa_family == AF_INET)
        return sw_endpoint_ipv4(ntohl(address->v4.sin_addr.s_addr), ntohs(address->v4.sin_port));
    sw_endpoint endpoint = { .port = ntohs(address->v6.sin6_port) };
    memcpy(endpoint.ip, &address->v6.sin6_addr, 16);
    return endpoint;
}

static inline int os_endpoint_family(const sw_endpoint *endpoint)
{
    return sw_endpoint_is_ipv4(endpoint) ? AF_INET : AF_INET6;
}

int os_socket_set(int fd, int level, int option, int value);

/* SO_RCVBUF or SO_SNDBUF, past the system's limit where we have the privilege. */
void os_socket_grow(int fd, int option, int size);

/* How long a blocking call may wait, either way. */
int os_socket_timeout(int fd, unsigned milliseconds);

/* Waits for `events`, or an error or hang-up, until a deadline by os_awake. False if none came. */
bool os_wait_for(int fd, short events, uint64_t deadline);

sw_endpoint os_socket_local(int fd);
sw_endpoint os_socket_remote(int fd);

/* The first IPv4 address at which others might reach this host, or else loopback. */
sw_endpoint os_guess_own_address(void);

/* Appends a control message. msg_control must be zeroed and have the room. */
void os_control_attach(struct msghdr *message, int level, int type, const void *data, size_t len);

/* Descriptors that travel with a message on a Unix socket. */
typedef struct {
    int fd[OS_MAX_FDS];
    size_t count;
} os_fds;

/* sendmsg and recvmsg with `fds`. If that is NULL, none are sent, and any that arrive are closed. */
ssize_t os_send_with_fds(int fd, struct msghdr message, const os_fds *fds, int flags);
ssize_t os_recv_with_fds(int fd, struct msghdr *message, os_fds *fds, int flags);
void os_fds_close(os_fds *fds);
