#include "runtime/http.h"

#include <errno.h>
#include <unistd.h>

#include "os/log.h"
#include "os/tcp.h"
#include "runtime/listener.h"

enum { FIRST_RESTART_MS = 200, MAX_RESTART_MS = 2000, STOP_PATIENCE_MS = 1000 };

static bool answer(int channel, const rt_http_page *page, void *context, const rt_message *request)
{
    for (uint32_t i = 0; i < request->type && page->path; i++)
        page++;
    if (!page->path)
        return false;
    sw_buffer body = { 0 };
    int status = page->write(context, sw_buffer_text(&request->body), &body);
    size_t len = body.err || body.len > RT_HTTP_MAX_PAGE ? 0 : body.len; /* an empty page is a 503 */
    int err = rt_channel_send(channel, (uint32_t)status, body.data, len, NULL);
    sw_buffer_release(&body);
    return !err;
}

bool rt_http_answer(int channel, const rt_http_page *pages, void *context)
{
    rt_message request;
    bool answered = rt_channel_recv(channel, RT_HTTP_MAX_TARGET, &request) == 0;
    if (answered)
        answered = answer(channel, pages, context, &request);
    rt_message_release(&request);
    return answered;
}

static void detach(rt_http_responder *responder)
{
    if (!responder->readable.event)
        return;
    rt_event_release(&responder->readable);
    close(responder->channel);
}

static void on_request(void *context)
{
    rt_http_responder *responder = context;
    rt_heartbeat(); /* a server that has stopped reading may take all of the channel's patience */
    if (!rt_http_answer(responder->channel, responder->pages, responder->context))
        detach(responder);
    rt_heartbeat();
}

bool rt_http_responder_attach(rt_http_responder *responder, int channel)
{
    detach(responder);
    responder->channel = channel;
    if (rt_event_on_readable(&responder->readable, responder->base, channel, on_request, responder))
        return true;
    rt_event_release(&responder->readable);
    close(channel);
    return false;
}

static int start_server(rt_http *http)
{
    rt_message sandboxed = { 0 };
    int err = rt_child_start(&http->child, "sealwire-http", rt_http_server_main, (void *)http->pages);
    if (!err)
        err = rt_channel_send(http->child.channel, 0, NULL, 0, &(os_fds){ { http->listener }, 1 });
    if (!err)
        err = rt_child_recv(&http->child, 0, &sandboxed);
    rt_message_release(&sandboxed);
    return err;
}

bool rt_http_start(rt_http *http, sw_endpoint address)
{
#ifdef SW_ROUTER /* which lets the linker leave out all of HTTP */
    os_say("this small build serves no metrics");
    os_hint("poll 'status --json', or use the full build");
    return false;
#endif
    http->listener = os_tcp_listen(&address);
    if (http->listener < 0) {
        rt_explain_listen(&address, http->listener);
        return false;
    }
    http->listening = true;
    address.port = os_socket_local(http->listener).port;
    int err = start_server(http);
    if (err == -EPIPE)
        os_say("the process that serves HTTP ended as it started");
    else if (err)
        os_say("cannot start the process that serves HTTP: %s", strerror(-err));
    else
        os_say("serving http://%s%s", sw_endpoint_format(&address).text, http->pages[0].path);
    return !err;
}

static bool on_message(void *context, rt_message *request)
{
    const rt_http *http = context;
    return answer(http->child.channel, http->pages, http->context, request);
}

static void on_end(void *context)
{
    rt_http *http = context;
    os_warn("the HTTP server has stopped; starting another");
    rt_event_after(&http->restart, rt_backoff_next(&http->backoff));
}

static bool supervise_server(rt_http *http)
{
    return rt_child_supervise(&http->child,
                              (rt_supervisor){ .what = "the HTTP server",
                                               .base = http->base,
                                               .context = http,
                                               .on_message = http->on_restart ? NULL : on_message,
                                               .max_message = RT_HTTP_MAX_TARGET,
                                               .on_end = on_end });
}

static void on_restart_due(void *context)
{
    rt_http *http = context;
    if (start_server(http) < 0 || !supervise_server(http)) {
        rt_child_stop(&http->child, 0);
        rt_event_after(&http->restart, rt_backoff_next(&http->backoff));
    } else if (http->on_restart) {
        http->on_restart(http->context, http->child.channel);
    }
}

bool rt_http_supervise(rt_http *http, struct event_base *base)
{
#ifdef SW_ROUTER
    return false;
#endif
    http->base = base;
    http->backoff = (rt_backoff){ .first_ms = FIRST_RESTART_MS, .max_ms = MAX_RESTART_MS };
    if (!rt_event_init(&http->restart, base, -1, 0, on_restart_due, http))
        return false;
    return supervise_server(http);
}

void rt_http_restart(rt_http *http)
{
    if (!http->child.pid)
        return;
    rt_child_stop(&http->child, 0);
    rt_event_after(&http->restart, 0);
}

void rt_http_stop(rt_http *http)
{
    rt_event_release(&http->restart);
    rt_child_stop(&http->child, STOP_PATIENCE_MS);
    if (http->listening)
        close(http->listener);
    http->listening = false;
}
