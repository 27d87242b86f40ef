/* The packet process's end of the mesh process, which it trusts no more than the parent does. */
#pragma once

#include "services/subnetra/packet/pump.h"

/* What epoll reports. A value below these is the index of a socket. */
enum {
    SOURCE_KEPT = SW_SUBNETRA_MAX_PORTS, /* plus the index of a kept socket */
    SOURCE_DEVICE = SOURCE_KEPT + SUBNETRA_MAX_KEPT_SOCKETS,
    SOURCE_BRIDGE,
    SOURCE_TIMER,
    SOURCE_HEARTBEAT,
    SOURCE_COMMANDS,
    SOURCE_PARENT,
};

/* Set the first two, and -1 for `fd`. */
typedef struct {
    subnetra_pump *pump;
    int epoll;
    int fd;
} subnetra_commands;

int subnetra_watch(int epoll, int fd, uint32_t source);
void subnetra_unwatch_and_close(int epoll, int *fd);

/* Forgets every member link, and takes the two sockets of a new mesh process, if there are any. */
int subnetra_commands_attach(subnetra_commands *c, os_fds *fds);

/* Takes one bounded turn. Links outlive a mesh process that has gone, until the parent brings another. */
void subnetra_commands_serve(subnetra_commands *c);

sw_mesh_event_handler subnetra_commands_send_event;
