#include "os/channel.h"

#include <errno.h>

typedef struct {
    uint32_t type, len;
} frame;

static int recv_all(int channel, void *data, size_t len, os_fds *fds)
{
    for (struct iovec rest = { data, len }; rest.iov_len; fds = NULL) {
        ssize_t n = os_recv_with_fds(channel, &(struct msghdr){ .msg_iov = &rest, .msg_iovlen = 1 }, fds, 0);
        if (n <= 0)
            return n == 0 || n == -ECONNRESET ? -EPIPE : (int)n;
        rest = (struct iovec){ (char *)rest.iov_base + n, rest.iov_len - (size_t)n };
    }
    return 0;
}

int os_channel_send(int channel, uint32_t type, const void *body, size_t len, const os_fds *fds)
{
    struct iovec parts[] = { { &(frame){ type, (uint32_t)len }, sizeof(frame) }, { (void *)body, len } };
    if (len > UINT32_MAX)
        return -EMSGSIZE;
    for (; parts[0].iov_len || parts[1].iov_len; fds = NULL) {
        ssize_t n = os_send_with_fds(channel, (struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 }, fds, 0);
        if (n < 0)
            return (int)n;
        for (struct iovec *part = parts; n; part++) {
            size_t sent = SW_MIN((size_t)n, part->iov_len);
            *part = (struct iovec){ (char *)part->iov_base + sent, part->iov_len - sent };
            n -= (ssize_t)sent;
        }
    }
    return 0;
}

int os_channel_recv(int channel, size_t max, os_message *message)
{
    frame head;
    *message = (os_message){ 0 };
    int err = recv_all(channel, &head, sizeof head, &message->fds);
    if (err)
        return err;
    if (head.len > max)
        return -EMSGSIZE;
    message->type = head.type;
    void *body = sw_buffer_extend(&message->body, head.len);
    return body ? recv_all(channel, body, head.len, NULL) : -ENOMEM;
}

void os_message_release(os_message *message)
{
    sw_buffer_release(&message->body);
    os_fds_close(&message->fds);
}
