#include "os/tcp.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/resource.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/resolve.h"
#include "os/socket.h"

enum { IDLE_SECONDS = 60, PROBE_SECONDS = 10, PROBES = 3 };

/* An accepted socket inherits all this from its listener. */
static int open_socket(int family)
{
    int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    os_socket_set(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    os_socket_set(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    os_socket_set(fd, IPPROTO_TCP, TCP_KEEPIDLE, IDLE_SECONDS);
    os_socket_set(fd, IPPROTO_TCP, TCP_KEEPINTVL, PROBE_SECONDS);
    os_socket_set(fd, IPPROTO_TCP, TCP_KEEPCNT, PROBES);
    return fd;
}

int os_tcp_listen(const sw_endpoint *address)
{
    os_sockaddr name;
    socklen_t len = os_sockaddr_from(&name, address, AF_INET);
    int fd = open_socket(name.any.sa_family);
    if (fd < 0)
        return fd;
    os_socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (name.any.sa_family == AF_INET6)
        os_socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0); /* whatever the system's default */
    if (bind(fd, &name.any, len) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    int err = -errno;
    close(fd);
    return err;
}

int os_tcp_accept(int listener, sw_endpoint *remote)
{
    os_sockaddr name = { .v6 = { 0 } };
    int fd = accept4(listener, &name.any, &(socklen_t){ sizeof name }, SOCK_NONBLOCK | SOCK_CLOEXEC);
    *remote = os_sockaddr_endpoint(&name);
    return fd < 0 ? -errno : fd;
}

static int dial(const sw_endpoint *address, int mark)
{
    os_sockaddr name;
    socklen_t len = os_sockaddr_from(&name, address, AF_INET);
    int fd = open_socket(name.any.sa_family);
    if (fd >= 0 && mark)
        os_socket_set(fd, SOL_SOCKET, SO_MARK, mark);
    if (fd < 0 || connect(fd, &name.any, len) == 0 || errno == EINPROGRESS)
        return fd;
    int err = -errno;
    close(fd);
    return err;
}

int os_tcp_dial(const sw_endpoint *address)
{
    return dial(address, 0);
}

static int connect_to(const sw_endpoint *address, int mark, int timeout_ms)
{
    int fd = dial(address, mark), err = ETIMEDOUT;
    if (fd < 0)
        return fd;
    if (os_wait_for(fd, POLLOUT, os_awake() + (unsigned)timeout_ms * SW_MILLISECOND))
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &err, &(socklen_t){ sizeof err });
    if (err)
        close(fd);
    return err ? -err : fd;
}

int os_tcp_connect_marked(const char *host, uint16_t port, int mark, unsigned timeout_ms, const char **cause)
{
    sw_endpoint addresses[OS_MAX_ADDRESSES] = { { .port = port } };
    int count = sw_endpoint_parse_ip(sw_text_of(host), addresses) ? 1 : os_resolve_all(host, port, addresses);
    uint64_t deadline = os_now() + timeout_ms * SW_MILLISECOND;
    *cause = gai_strerror(count);
    for (int i = 0; i < count; i++) {
        int fd = connect_to(&addresses[i], mark, os_milliseconds_until(deadline) / (count - i));
        if (fd >= 0)
            return fd;
        *cause = strerror(-fd);
    }
    return -1;
}

int os_tcp_connect(const char *host, uint16_t port, unsigned timeout_ms, const char **cause)
{
    return os_tcp_connect_marked(host, port, 0, timeout_ms, cause);
}

size_t os_tcp_make_room(size_t wanted, size_t spare)
{
    struct rlimit limit = { 0 };
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = SW_MIN(limit.rlim_max, (rlim_t)wanted + spare);
    setrlimit(RLIMIT_NOFILE, &limit);
    return (size_t)(limit.rlim_cur > spare ? limit.rlim_cur - spare : limit.rlim_cur / 2);
}

ssize_t os_tcp_write(int fd, const void *data, size_t len)
{
    ssize_t n =
        sendmsg(fd, &(struct msghdr){ .msg_iov = &(struct iovec){ (void *)data, len }, .msg_iovlen = 1 },
                MSG_NOSIGNAL);
    if (n < 0)
        return errno == EAGAIN || errno == EINTR ? 0 : -errno;
    /* A peer that writes its answer in pieces, with Nagle's algorithm on, waits for our ACK of the first.
     * Having just sent data, the kernel would hold that back for 40 ms. */
    os_socket_set(fd, IPPROTO_TCP, TCP_QUICKACK, 1);
    return n;
}
