#include "runtime/http_server.h"

#include <event2/buffer.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "os/log.h"
#include "os/sandbox.h"
#include "runtime/channel.h"

enum {
    MAX_CONNECTIONS = 256,
    MAX_HEADERS = 8192,
    TIMEOUT_SECONDS = 10,
};

typedef struct {
    const rt_http_page *pages;
    int channel;
    int first_fd; /* of those that connections get */
    int max_connections, next_victim;
} server;

static server this_server; /* libevent gives a listener's error handler no context of ours */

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
    char target[RT_HTTP_MAX_TARGET];
    snprintf(target, sizeof target, "%s?%s", path, query ? query : "");
    rt_message page;
    if (rt_channel_send(s->channel, index, target, strlen(target), NULL) < 0 ||
        rt_channel_await(s->channel, RT_HTTP_MAX_PAGE, &page) < 0)
        _exit(0);
    if (page.body.len &&
        evbuffer_add(evhttp_request_get_output_buffer(request), page.body.data, page.body.len) == 0) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
                          s->pages[index].content_type);
        evhttp_send_reply(request, (int)page.type, NULL, NULL);
    } else {
        evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
    }
    rt_message_release(&page);
}

static void resume_accepting(evutil_socket_t fd, short what, void *listener)
{
    (void)fd, (void)what;
    evconnlistener_enable(listener);
}

/* The limit on descriptors is the limit on connections. */
static void limit_connections(server *s)
{
    struct rlimit limit = { 0 };
    s->first_fd = dup(s->channel);
    close(s->first_fd);
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max = SW_MIN(limit.rlim_max, (rlim_t)s->first_fd + MAX_CONNECTIONS);
    s->max_connections = SW_MAX((int)limit.rlim_cur - s->first_fd, 1);
    setrlimit(RLIMIT_NOFILE, &limit);
}

/* With no descriptor left, the oldest connection gives way, so that slow clients cannot keep others out. Each
 * newcomer takes the descriptor that was freed for it, so going round them finds the oldest. */
static void make_room(struct evconnlistener *listener, void *context)
{
    server *s = &this_server;
    (void)context;
    shutdown(s->first_fd + s->next_victim, SHUT_RDWR);
    s->next_victim = (s->next_victim + 1) % s->max_connections;
    evconnlistener_disable(listener);
    event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, resume_accepting, listener,
                    &(struct timeval){ .tv_usec = 1000 });
}

static void parent_gone(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what, (void)context;
    _exit(0);
}

int rt_http_server_main(int channel, void *context)
{
    static const char *const calls[] = { "accept4", "shutdown", "getsockopt", "getsockname", NULL };
    this_server = (server){ .pages = context, .channel = channel };
    rt_message listener;
    for (char **variable = environ; *variable; variable++) /* one may hold a secret */
        sw_wipe(*variable, strlen(*variable));
    if (rt_channel_await(channel, 0, &listener) < 0 || listener.fds.count != 1)
        return 1;
    struct event_base *base = event_base_new();
    struct evhttp *http = base ? evhttp_new(base) : NULL;
    struct evhttp_bound_socket *bound =
        http ? evhttp_accept_socket_with_handle(http, listener.fds.fd[0]) : NULL;
    if (!bound || !rt_heartbeat_start(base) ||
        event_base_once(base, channel, EV_READ, parent_gone, NULL, NULL) < 0)
        return 1;
    evconnlistener_set_error_cb(evhttp_bound_socket_get_listener(bound), make_room);
    evhttp_set_allowed_methods(http, EVHTTP_REQ_GET);
    evhttp_set_max_headers_size(http, MAX_HEADERS);
    evhttp_set_max_body_size(http, 0);
    evhttp_set_timeout(http, TIMEOUT_SECONDS);
    evhttp_set_gencb(http, serve, &this_server);
    tzset(); /* the Date header would otherwise open the time zone's file from within the sandbox */
    limit_connections(&this_server);
    int err = os_sandbox_enter(calls);
    if (err)
        os_say("cannot enter the sandbox: %s", strerror(-err));
    return err || rt_channel_send(channel, 0, NULL, 0, NULL) < 0 || event_base_dispatch(base) < 0;
}
