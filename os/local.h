/* Unix datagram sockets: a daemon's control socket, its clients, and the service manager. */
#pragma once

#include "os/socket.h"

typedef struct {
    struct sockaddr_un name;
    socklen_t len;
} os_local_address;

/* Binds a socket of mode 0600, making its directory if need be. A stale socket at `path` is replaced. A live
 * one gives -EADDRINUSE, and any other file -EEXIST. */
int os_local_listen(const char *path);

/* Takes one waiting request, and returns its true length, which may exceed `size`. */
ssize_t os_local_take(int fd, void *request, size_t size, os_local_address *client);

/* Never waits. A reply too long for one datagram is cut short, and a file with all of it is attached. */
int os_local_reply(int fd, const os_local_address *client, const sw_buffer *reply);

/* A client that can be answered, and whose calls wait at most `timeout_ms` before they give -EAGAIN. */
int os_local_connect(const char *path, unsigned timeout_ms);

/* Appends the whole of the next reply. */
int os_local_read_reply(int fd, sw_buffer *reply);

/* Tells systemd something such as "READY=1", if it listens. */
void os_notify(const char *state);

/* How often systemd wants "WATCHDOG=1" from this process at the least, or 0. */
unsigned os_watchdog_ms(void);
