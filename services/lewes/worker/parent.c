#include "services/lewes/worker/parent.h"

/* Takes one message, and gives its descriptor or -1. False if that was no answer, and the parent is still
 * there. */
static bool receive_answer(lewes_parent *parent, int *fd)
{
    rt_message message;
    int err = rt_channel_await(parent->channel, 0, &message);
    bool is_http = !err && message.type == LEWES_MSG_HTTP;
    *fd = message.fds.count ? message.fds.fd[--message.fds.count] : -1;
    rt_message_release(&message);
    if (err)
        event_base_loopbreak(parent->base);
    if (is_http)
        parent->on_http_server(parent->context, *fd);
    return !is_http;
}

/* An earlier handler of this turn of the loop may have taken the message while it waited for an answer. */
static void on_readable(void *context)
{
    lewes_parent *parent = context;
    int fd;
    if (os_wait_for(parent->channel, POLLIN, 0))
        receive_answer(parent, &fd);
}

bool lewes_parent_watch(lewes_parent *parent)
{
    return rt_event_on_readable(&parent->readable, parent->base, parent->channel, on_readable, parent);
}

int lewes_parent_ask(lewes_parent *parent, lewes_message_type type, uint32_t index)
{
    int fd = -1;
    if (rt_channel_send(parent->channel, type, &index, sizeof index, NULL) < 0) {
        event_base_loopbreak(parent->base);
        return -1;
    }
    while (!receive_answer(parent, &fd))
        continue;
    return fd;
}
