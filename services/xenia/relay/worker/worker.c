#include "services/xenia/relay/worker/worker.h"

#include "os/sandbox.h"
#include "services/xenia/relay/messages.h"
#include "services/xenia/relay/worker/relay.h"

typedef struct {
    int channel;
    rt_event from_parent;
    rt_http_responder responder;
    relay relay;
} worker;

static void on_parent_message(void *context)
{
    worker *w = context;
    rt_message message;
    if (rt_channel_recv(w->channel, 0, &message) < 0)
        event_base_loopbreak(w->relay.base);
    else if (message.fds.count != 1 ||
             !rt_http_responder_attach(&w->responder, message.fds.fd[--message.fds.count]))
        os_warn("cannot answer the metrics server: out of memory or descriptors");
    rt_message_release(&message);
}

static bool set_up(worker *w, int channel, const xenia_relay_settings *settings)
{
    rt_message first;
    struct event_base *base = event_base_new();
    if (!base || rt_channel_await(channel, 0, &first) < 0 || first.fds.count != 1)
        return false;
    sw_buffer_release(&first.body);
    *w = (worker){ channel, .responder = { base, xenia_relay_pages, .context = &w->relay } };
    if (!rt_heartbeat_start(base) ||
        !rt_event_on_readable(&w->from_parent, base, channel, on_parent_message, w))
        return false;
    return relay_start(&w->relay, settings, base, first.fds.fd[0]);
}

int xenia_relay_worker_main(int channel, void *context)
{
    static const char *const calls[] = { "accept4", "setsockopt", "shutdown", NULL };
    static worker w;
    if (!set_up(&w, channel, context)) {
        os_say("cannot start relaying: out of memory");
        return 1;
    }
    int err = os_sandbox_enter(calls);
    if (err) {
        os_say("cannot enter the sandbox: %s", strerror(-err));
        return 1;
    }
    if (rt_channel_send(channel, XENIA_RELAY_READY, NULL, 0, NULL) < 0)
        return 1;
    return event_base_dispatch(w.relay.base) < 0;
}
