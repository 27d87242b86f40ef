/* TCP for request and reply: sockets that do not block, send at once, and notice a peer that has vanished. */
#pragma once

#include <sys/types.h>

#include "core/endpoint.h"

int os_tcp_listen(const sw_endpoint *address);
int os_tcp_accept(int listener, sw_endpoint *remote);

/* Does not wait. The socket becomes writable once it is connected, and a write or a read reports a failure.
 */
int os_tcp_dial(const sw_endpoint *address);

/* Tries each address of a host name, "a.b.c.d" or "[IPV6]", sharing the time among them. It blocks. On
 * failure it returns -1 and points `cause` at the reason. */
int os_tcp_connect(const char *host, uint16_t port, unsigned timeout_ms, const char **cause);

/* The same with a firewall mark, if we have the privilege to set one. */
int os_tcp_connect_marked(const char *host, uint16_t port, int mark, unsigned timeout_ms, const char **cause);

/* Raises the limit on descriptors for `wanted` connections and `spare` others. Returns how many of those
 * connections there is room for. */
size_t os_tcp_make_room(size_t wanted, size_t spare);

/* Returns how much was written, which may be 0. */
ssize_t os_tcp_write(int fd, const void *data, size_t len);
