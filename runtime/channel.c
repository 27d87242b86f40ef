#include "runtime/channel.h"

#include <errno.h>

#include "os/clock.h"
#include "runtime/heartbeat.h"

typedef struct {
    uint32_t type, len;
} header;

static uint64_t message_deadline(void)
{
    return os_awake() + RT_CHANNEL_PATIENCE_MS * SW_MILLISECOND;
}

static int recv_all(int channel, void *data, size_t len, os_fds *fds, uint64_t deadline)
{
    struct iovec rest = { data, len };
    while (rest.iov_len) {
        struct msghdr message = { .msg_iov = &rest, .msg_iovlen = 1 };
        ssize_t n = os_recv_with_fds(channel, &message, fds, MSG_DONTWAIT);
        if (n == -EAGAIN) {
            if (!os_wait_for(channel, POLLIN, deadline))
                return -ETIMEDOUT;
            continue;
        }
        if (n == 0 || n == -ECONNRESET)
            return -EPIPE;
        if (n < 0)
            return (int)n;
        rest = (struct iovec){ (char *)rest.iov_base + n, rest.iov_len - (size_t)n };
        fds = NULL;
    }
    return 0;
}

static void consume(struct iovec *parts, size_t len)
{
    for (struct iovec *part = parts; len; part++) {
        size_t taken = SW_MIN(len, part->iov_len);
        *part = (struct iovec){ (char *)part->iov_base + taken, part->iov_len - taken };
        len -= taken;
    }
}

int rt_channel_send(int channel, uint32_t type, const void *body, size_t len, const os_fds *fds)
{
    header head = { type, (uint32_t)len };
    struct iovec parts[] = { { &head, sizeof head }, { (void *)body, len } };
    uint64_t deadline = message_deadline();
    if (len > UINT32_MAX)
        return -EMSGSIZE;
    while (parts[0].iov_len || parts[1].iov_len) {
        struct msghdr message = { .msg_iov = parts, .msg_iovlen = 2 };
        ssize_t n = os_send_with_fds(channel, message, fds, MSG_DONTWAIT);
        if (n == -EAGAIN) {
            if (!os_wait_for(channel, POLLOUT, deadline))
                return -ETIMEDOUT;
            continue;
        }
        if (n < 0)
            return (int)n;
        consume(parts, (size_t)n);
        fds = NULL;
    }
    return 0;
}

int rt_channel_recv(int channel, size_t max, rt_message *message)
{
    header head;
    uint64_t deadline = message_deadline();
    *message = (rt_message){ 0 };
    int err = recv_all(channel, &head, sizeof head, &message->fds, deadline);
    if (err)
        return err;
    if (head.len > max)
        return -EMSGSIZE;
    message->type = head.type;
    void *body = sw_buffer_extend(&message->body, head.len);
    return body ? recv_all(channel, body, head.len, NULL, deadline) : -ENOMEM;
}

int rt_channel_await(int channel, size_t max, rt_message *message)
{
    do
        rt_heartbeat();
    while (!os_wait_for(channel, POLLIN, os_awake() + RT_HEARTBEAT_MS * SW_MILLISECOND));
    return rt_channel_recv(channel, max, message);
}

void rt_message_release(rt_message *message)
{
    sw_buffer_release(&message->body);
    os_fds_close(&message->fds);
}
