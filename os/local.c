#include "os/local.h"

#include <errno.h>
#include <linux/sockios.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/file.h"

enum { SEND_BUFFER = 4 << 20, CUT_REPLY = 2048, MAX_REPLY = 64 << 20 };

static int address_of(os_local_address *address, const char *path)
{
    size_t len = strlen(path);
    *address = (os_local_address){ .name.sun_family = AF_UNIX };
    if (len == 0 || len >= sizeof address->name.sun_path)
        return len ? -ENAMETOOLONG : -ENOENT;
    memcpy(address->name.sun_path, path, len);
    address->len = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + len);
    return 0;
}

static int close_with(int fd, int err)
{
    os_close(&fd);
    return err;
}

int os_local_connect(const char *path, unsigned timeout_ms)
{
    os_local_address server;
    int err = address_of(&server, path);
    if (err)
        return err;
    /* Binding to the family alone gives a fresh abstract address. */
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || bind(fd, (const void *)&server.name, sizeof(sa_family_t)) < 0 ||
        connect(fd, (const void *)&server.name, server.len) < 0 || os_socket_timeout(fd, timeout_ms) < 0)
        return close_with(fd, -errno);
    return fd;
}

static int remove_if_stale(const char *path)
{
    struct stat file;
    if (lstat(path, &file) < 0)
        return 0;
    if (!S_ISSOCK(file.st_mode))
        return -EEXIST;
    int probe = os_local_connect(path, 1);
    if (probe != -ECONNREFUSED)
        return close_with(probe, probe == -EACCES ? probe : -EADDRINUSE);
    return unlink(path) < 0 ? -errno : 0;
}

int os_local_listen(const char *path)
{
    os_local_address address;
    int err = address_of(&address, path);
    if (err || (err = remove_if_stale(path)))
        return err;
    mkdir(os_path_parent(path).text, 0755);
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    os_socket_grow(fd, SO_SNDBUF, SEND_BUFFER);
    mode_t mask = umask(0177);
    err = bind(fd, (const void *)&address.name, address.len) < 0 ? -errno : 0;
    umask(mask);
    return err ? close_with(fd, err) : fd;
}

ssize_t os_local_take(int fd, void *request, size_t size, os_local_address *client)
{
    client->len = sizeof client->name;
    ssize_t n = recvfrom(fd, request, size, MSG_TRUNC, (void *)&client->name, &client->len);
    return n < 0 ? -errno : n;
}

static int send_to(int fd, const os_local_address *to, const void *data, size_t len, const os_fds *fds)
{
    struct msghdr message = {
        .msg_name = (void *)&to->name,
        .msg_namelen = to->len,
        .msg_iov = &(struct iovec){ (void *)data, len },
        .msg_iovlen = 1,
    };
    ssize_t n = os_send_with_fds(fd, message, fds, MSG_DONTWAIT);
    return n < 0 ? (int)n : 0;
}

/* Replies that nobody reads stay charged to our socket. Long ones may fill only half of it, or one careless
 * client could silence us towards all. */
static bool has_room(int fd, size_t len)
{
    int size = 0, unread = 0;
    getsockopt(fd, SOL_SOCKET, SO_SNDBUF, &size, &(socklen_t){ sizeof size });
    ioctl(fd, SIOCOUTQ, &unread);
    return len <= CUT_REPLY || (size_t)unread + len <= (size_t)size / 2;
}

int os_local_reply(int fd, const os_local_address *client, const sw_buffer *reply)
{
    if (client->len <= sizeof(sa_family_t))
        return 0; /* it has no address, so it wants no reply */
    int err = has_room(fd, reply->len) ? send_to(fd, client, reply->data, reply->len, NULL) : -ENOBUFS;
    if (reply->len <= CUT_REPLY || (err != -EMSGSIZE && err != -ENOBUFS && err != -ENOMEM))
        return err;
    int file = memfd_create("reply", MFD_CLOEXEC);
    err = file < 0 ? -errno : os_write_all(file, reply->data, reply->len);
    if (!err)
        err = send_to(fd, client, reply->data, CUT_REPLY, &(os_fds){ { file }, 1 });
    return close_with(file, err);
}

int os_local_read_reply(int fd, sw_buffer *reply)
{
    ssize_t n = TEMP_FAILURE_RETRY(recv(fd, NULL, 0, MSG_PEEK | MSG_TRUNC));
    if (n < 0)
        return -errno;
    size_t start = reply->len;
    struct iovec space = { sw_buffer_extend(reply, (size_t)n), (size_t)n };
    if (!space.iov_base)
        return -ENOMEM;
    os_fds attached = { 0 };
    n = os_recv_with_fds(fd, &(struct msghdr){ .msg_iov = &space, .msg_iovlen = 1 }, &attached, 0);
    int err = n < 0 ? (int)n : 0;
    if (attached.count) {
        sw_buffer_truncate(reply, start);
        err = lseek(attached.fd[0], 0, SEEK_SET) < 0 ? -errno : os_read_all(attached.fd[0], MAX_REPLY, reply);
    }
    os_fds_close(&attached);
    return err;
}

void os_notify(const char *state)
{
    const char *path = getenv("NOTIFY_SOCKET");
    os_local_address manager;
    if (!path || address_of(&manager, path) < 0)
        return;
    if (path[0] == '@')
        manager.name.sun_path[0] = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    send_to(fd, &manager, state, strlen(state), NULL);
    os_close(&fd);
}

unsigned os_watchdog_ms(void)
{
    const char *period = getenv("WATCHDOG_USEC"), *owner = getenv("WATCHDOG_PID");
    uint64_t microseconds, pid;
    if (!period || !sw_text_number(sw_text_of(period), UINT64_MAX, &microseconds))
        return 0;
    if (owner && (!sw_text_number(sw_text_of(owner), INT32_MAX, &pid) || (pid_t)pid != getpid()))
        return 0;
    return (unsigned)SW_MIN(microseconds / 1000, UINT32_MAX);
}
