/* Typed messages between the processes of a daemon, over a Unix stream socket. */
#pragma once

#include "os/socket.h"

enum { RT_CHANNEL_PATIENCE_MS = 10000 }; /* for a whole message, however its bytes are spaced */

typedef struct {
    uint32_t type;
    sw_buffer body;
    os_fds fds;
} rt_message;

/* Both fail with -EPIPE when the other side has gone, and with -ETIMEDOUT. After any failure the channel is
 * of no further use. `fds` may be NULL. A body above `max` gives -EMSGSIZE. Release the message either way.
 */
int rt_channel_send(int channel, uint32_t type, const void *body, size_t len, const os_fds *fds);
int rt_channel_recv(int channel, size_t max, rt_message *message);

/* rt_channel_recv for a child, which waits for as long as its parent likes. Its heartbeat goes on. */
int rt_channel_await(int channel, size_t max, rt_message *message);

/* The body, if it has exactly `size` bytes. Else NULL. */
static inline const void *rt_message_body(const rt_message *message, size_t size)
{
    return message->body.len == size ? message->body.data : NULL;
}

/* Wipes the body and closes the descriptors that are still in it. */
void rt_message_release(rt_message *message);
