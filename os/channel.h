/* Messages between a parent and its child, over a blocking stream socket. */
#pragma once

#include "os/socket.h"

typedef struct {
    uint32_t type;
    sw_buffer body;
    os_fds fds;
} os_message;

/* `fds` may be NULL. */
int os_channel_send(int channel, uint32_t type, const void *body, size_t len, const os_fds *fds);

/* Fails with -EPIPE when the other side has gone, and -EMSGSIZE for a body above `max`. After any failure the
 * channel is of no further use. Release the message either way. */
int os_channel_recv(int channel, size_t max, os_message *message);

/* Wipes the body and closes the descriptors that are still in it. */
void os_message_release(os_message *message);
