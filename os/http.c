#include "os/http.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "os/channel.h"
#include "os/log.h"
#include "os/sandbox.h"
#include "os/tcp.h"

enum {
    MAX_CONNECTIONS = 64,
    MAX_HEADERS = 8192,
    MAX_TARGET = 1024,
    TIMEOUT_SECONDS = 10,
    MAX_PAGE = 64 << 20
};

typedef struct {
    const os_http_page *pages;
    int channel;
} server;

static bool covers(const char *page, const char *path)
{
    size_t len = strlen(page);
    return path && (page[len - 1] == '/' ? strncmp(page, path, len) : strcmp(page, path)) == 0;
}

static void serve(struct evhttp_request *request, void *context)
{
    const server *s = context;
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request);
    const char *path = evhttp_uri_get_path(uri), *query = evhttp_uri_get_query(uri);
    uint32_t index = 0;
    while (s->pages[index].path && !covers(s->pages[index].path, path))
        index++;
    if (!s->pages[index].path) {
        evhttp_send_error(request, HTTP_NOTFOUND, NULL);
        return;
    }
    char target[MAX_TARGET];
    snprintf(target, sizeof target, "%s?%s", path, query ? query : "");
    os_message page;
    if (os_channel_send(s->channel, index, target, strlen(target), NULL) < 0 ||
        os_channel_recv(s->channel, MAX_PAGE, &page) < 0)
        _exit(0);
    if (page.body.len &&
        evbuffer_add(evhttp_request_get_output_buffer(request), page.body.data, page.body.len) == 0) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
                          s->pages[index].content_type);
        evhttp_send_reply(request, (int)page.type, NULL, NULL);
    } else {
        evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
    }
    os_message_release(&page);
}

static void resume_accepting(evutil_socket_t fd, short what, void *listener)
{
    (void)fd, (void)what;
    evconnlistener_enable(listener);
}

/* At the limit on descriptors, which is the limit on connections, the listener would stay readable and spin.
 */
static void pause_accepting(struct evconnlistener *listener, void *context)
{
    (void)context;
    evconnlistener_disable(listener);
    event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, resume_accepting, listener,
                    &(struct timeval){ .tv_usec = 200000 });
}

static void parent_gone(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what, (void)context;
    _exit(0);
}

static int child_main(int channel, void *context)
{
    static const char *const calls[] = { "accept4", "shutdown", "getsockopt", "getsockname", NULL };
    server s = { ((const os_http *)context)->pages, channel };
    os_message listener;
    for (char **variable = environ; *variable; variable++) /* one may hold a secret */
        sw_wipe(*variable, strlen(*variable));
    if (os_channel_recv(channel, 0, &listener) < 0 || listener.fds.count != 1)
        return 1;
    struct event_base *base = event_base_new();
    struct evhttp *http = base ? evhttp_new(base) : NULL;
    struct evhttp_bound_socket *bound =
        http ? evhttp_accept_socket_with_handle(http, listener.fds.fd[0]) : NULL;
    if (!bound || event_base_once(base, channel, EV_READ, parent_gone, NULL, NULL) < 0)
        return 1;
    evconnlistener_set_error_cb(evhttp_bound_socket_get_listener(bound), pause_accepting);
    evhttp_set_allowed_methods(http, EVHTTP_REQ_GET);
    evhttp_set_max_headers_size(http, MAX_HEADERS);
    evhttp_set_max_body_size(http, 0);
    evhttp_set_timeout(http, TIMEOUT_SECONDS);
    evhttp_set_gencb(http, serve, &s);
    tzset(); /* the Date header would otherwise open the time zone's file from within the sandbox */
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){ MAX_CONNECTIONS + 8, MAX_CONNECTIONS + 8 });
    int err = os_sandbox_enter(calls);
    if (err)
        os_say("cannot enter the sandbox: %s", strerror(-err));
    return err || os_channel_send(channel, 0, NULL, 0, NULL) < 0 || event_base_dispatch(base) < 0;
}

int os_http_start(os_http *http, sw_endpoint *address)
{
    int listener = os_tcp_listen(address);
    if (listener < 0)
        return listener;
    address->port = os_socket_local(listener).port;
    int err = os_child_start(&http->child, "sealwire-http", child_main, http);
    if (!err)
        err = os_channel_send(http->child.channel, 0, NULL, 0, &(os_fds){ { listener }, 1 });
    close(listener);
    os_message sandboxed = { 0 };
    if (!err)
        err = os_channel_recv(http->child.channel, 0, &sandboxed);
    os_message_release(&sandboxed);
    return err;
}

bool os_http_answer(os_http *http)
{
    os_message request;
    sw_buffer body = { 0 };
    int err = os_channel_recv(http->child.channel, MAX_TARGET, &request);
    const os_http_page *page = http->pages;
    for (uint32_t i = 0; i < request.type && page->path; i++)
        page++;
    if (!err && !page->path)
        err = -EPROTO;
    if (!err) {
        int status = page->write(http->context, sw_buffer_text(&request.body), &body);
        size_t len = body.err || body.len > MAX_PAGE ? 0 : body.len; /* an empty page is a 503 */
        err = os_channel_send(http->child.channel, (uint32_t)status, body.data, len, NULL);
    }
    if (err)
        os_warn("the HTTP server has stopped, and stays off until a restart: %s", strerror(-err));
    os_message_release(&request);
    sw_buffer_release(&body);
    return !err;
}
