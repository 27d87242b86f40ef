#include "os/socket.h"

#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <stdalign.h>
#include <sys/time.h>
#include <unistd.h>

#include "os/clock.h"

int os_socket_set(int fd, int level, int option, int value)
{
    return setsockopt(fd, level, option, &value, sizeof value) < 0 ? -errno : 0;
}

void os_socket_grow(int fd, int option, int size)
{
    if (os_socket_set(fd, SOL_SOCKET, option == SO_RCVBUF ? SO_RCVBUFFORCE : SO_SNDBUFFORCE, size) < 0)
        os_socket_set(fd, SOL_SOCKET, option, size);
}

int os_socket_timeout(int fd, unsigned milliseconds)
{
    struct timeval timeout = { milliseconds / 1000, (suseconds_t)(milliseconds % 1000) * 1000 };
    if (setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) < 0 ||
        setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) < 0)
        return -errno;
    return 0;
}

bool os_wait_for(int fd, short events, uint64_t deadline)
{
    int ready;
    do {
        uint64_t now = os_awake();
        struct timespec left = os_timespec(deadline > now ? deadline - now : 0);
        ready = ppoll(&(struct pollfd){ .fd = fd, .events = events }, 1, &left, NULL);
    } while (ready < 0 && errno == EINTR);
    return ready != 0;
}

sw_endpoint os_socket_local(int fd)
{
    os_sockaddr address = { .v6 = { 0 } };
    getsockname(fd, &address.any, &(socklen_t){ sizeof address });
    return os_sockaddr_endpoint(&address);
}

sw_endpoint os_socket_remote(int fd)
{
    os_sockaddr address = { .v6 = { 0 } };
    getpeername(fd, &address.any, &(socklen_t){ sizeof address });
    return os_sockaddr_endpoint(&address);
}

sw_endpoint os_guess_own_address(void)
{
    sw_endpoint found = sw_endpoint_ipv4(INADDR_LOOPBACK, 0);
    struct ifaddrs *all = NULL;
    getifaddrs(&all);
    for (const struct ifaddrs *a = all; a; a = a->ifa_next) {
        if (a->ifa_addr && a->ifa_addr->sa_family == AF_INET &&
            (a->ifa_flags & (IFF_UP | IFF_LOOPBACK | IFF_POINTOPOINT)) == IFF_UP) {
            found = sw_endpoint_ipv4(
                ntohl(((const struct sockaddr_in *)(void *)a->ifa_addr)->sin_addr.s_addr), 0);
            break;
        }
    }
    freeifaddrs(all);
    return found;
}

void os_control_attach(struct msghdr *message, int level, int type, const void *data, size_t len)
{
    struct cmsghdr *header = (void *)((char *)message->msg_control + message->msg_controllen);
    *header = (struct cmsghdr){ .cmsg_len = CMSG_LEN(len), .cmsg_level = level, .cmsg_type = type };
    memcpy(CMSG_DATA(header), data, len);
    message->msg_controllen += CMSG_SPACE(len);
}

ssize_t os_send_with_fds(int fd, struct msghdr message, const os_fds *fds, int flags)
{
    alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fds->fd)] = { 0 };
    if (fds && fds->count) {
        message.msg_control = control;
        os_control_attach(&message, SOL_SOCKET, SCM_RIGHTS, fds->fd, fds->count * sizeof(int));
    }
    ssize_t n = TEMP_FAILURE_RETRY(sendmsg(fd, &message, flags | MSG_NOSIGNAL));
    return n < 0 ? -errno : n;
}

ssize_t os_recv_with_fds(int fd, struct msghdr *message, os_fds *fds, int flags)
{
    alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fds->fd)];
    message->msg_control = fds ? control : NULL;
    message->msg_controllen = fds ? sizeof control : 0;
    ssize_t n = TEMP_FAILURE_RETRY(recvmsg(fd, message, flags | MSG_CMSG_CLOEXEC));
    const struct cmsghdr *header = n >= 0 && fds ? CMSG_FIRSTHDR(message) : NULL;
    if (header && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS) {
        fds->count = (header->cmsg_len - CMSG_LEN(0)) / sizeof(int);
        memcpy(fds->fd, CMSG_DATA(header), fds->count * sizeof(int));
    }
    message->msg_control = NULL;
    return n < 0 ? -errno : n;
}

void os_fds_close(os_fds *fds)
{
    while (fds->count)
        close(fds->fd[--fds->count]);
}
