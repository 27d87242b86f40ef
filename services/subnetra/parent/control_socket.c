#include "services/subnetra/parent/control_socket.h"

#include <errno.h>
#include <unistd.h>

#include "os/local.h"
#include "os/log.h"
#include "services/subnetra/environment.h"

static void save(const subnetra_tunnel *t, sw_buffer *reply)
{
    subnetra_table_files files = subnetra_tunnel_policy_files(t, t->config);
    if (subnetra_table_save(&t->table, &files))
        sw_buffer_printf(reply, "saved %zu rule(s) to %s\n", t->table.rules.count, files.whole.text);
    else
        sw_buffer_printf(reply, "save failed\n");
}

static void rebind(subnetra_tunnel *t, sw_buffer *reply)
{
    if (!t->sockets.ephemeral)
        sw_buffer_printf(reply, "rebind failed: this node's ports are fixed\n"
                                "set \"ephemeral_port\": true in its config, and reload\n");
    else if (subnetra_tunnel_rebind(t))
        sw_buffer_printf(reply, "now sending from UDP port %u\n", t->sockets.udp[0].port);
    else
        sw_buffer_printf(reply, "rebind failed: cannot open a new socket\n");
}

static void ask_source(const subnetra_peer_source *source, const subnetra_request *request, sw_buffer *reply)
{
    if (source && source->serve && source->serve(source->context, request, reply))
        return;
    sw_buffer_printf(reply,
                     "%s failed: this node enrols no spokes\n"
                     "on the hub, add \"enrol\": {\"address\": \"HOST:PORT\"} to the config, and reload\n",
                     request->verb == SUBNETRA_INVITE ? "invite" : "revoke");
}

static void ping(const subnetra_control_socket *c, sw_text words, const os_local_address *client,
                 sw_buffer *reply)
{
    subnetra_mesh_process *mesh = &c->reporter->tunnel->mesh;
    sw_text name = subnetra_next_word(&words);
    if (!mesh->wanted)
        sw_buffer_printf(reply, "ping failed: this node has no member links\n"
                                "set \"mesh\": true in the hub's \"enrol\" and reload, or use ping(8)\n");
    else
        subnetra_mesh_ping(mesh, name.len && name.len <= SW_SUBNETRA_MAX_NAME ? name : sw_text_of(""), c->fd,
                           client);
}

static void handle(subnetra_control_socket *c, const subnetra_request *request,
                   const os_local_address *client, sw_buffer *reply)
{
    subnetra_tunnel *t = c->reporter->tunnel;
    switch (request->verb) {
    case SUBNETRA_STATUS:
        subnetra_write_stock_status(c->reporter, reply);
        break;
    case SUBNETRA_STATUS_JSON:
        subnetra_write_json_status(c->reporter, reply);
        break;
    case SUBNETRA_POLICY_SHOW:
        subnetra_table_show(&t->table, reply);
        break;
    case SUBNETRA_POLICY_ADD:
    case SUBNETRA_POLICY_DEL:
        if (!subnetra_tunnel_edit_policy(t, request))
            os_warn("the policy is full: it holds %d rules, memory allowing; a change was ignored",
                    SW_SUBNETRA_MAX_RULES);
        break;
    case SUBNETRA_SAVE:
        save(t, reply);
        break;
    case SUBNETRA_RELOAD:
        c->reload(c->context, reply);
        break;
    case SUBNETRA_REBIND:
        rebind(t, reply);
        break;
    case SUBNETRA_PING:
        ping(c, request->words, client, reply);
        break;
    case SUBNETRA_INVITE:
    case SUBNETRA_REVOKE:
        ask_source(c->reporter->source, request, reply);
        break;
    }
}

static void on_readable(void *context)
{
    subnetra_control_socket *c = context;
    char datagram[SUBNETRA_MAX_REQUEST];
    os_local_address client;
    ssize_t len = os_local_take(c->fd, datagram, sizeof datagram, &client);
    if (len < 0 || len > SUBNETRA_MAX_REQUEST)
        return;
    for (sw_text lines = { datagram, (size_t)len }; lines.at;) {
        subnetra_request request;
        sw_buffer reply = { 0 };
        if (!subnetra_request_parse(sw_text_trim(sw_text_split(&lines, '\n')), &request))
            handle(c, &request, &client, &reply);
        if (reply.len && !reply.err)
            os_local_reply(c->fd, &client, &reply);
        sw_buffer_release(&reply);
    }
}

static const char *explain(const char *path, int err)
{
    if (err == -EADDRINUSE)
        os_say("another node is already running at %s", path);
    else
        os_say("cannot make the control socket %s: %s", path, strerror(-err));
    os_hint("set SUBNETRA_SOCK to another path, for this node and for the commands that talk to it");
    return err == -ENAMETOOLONG ? "PathTooLong" : "BindFailed";
}

const char *subnetra_control_socket_open(subnetra_control_socket *c)
{
    const char *path = subnetra_socket_path();
    struct event_base *base = c->reporter->tunnel->service->base;
    c->fd = os_local_listen(path);
    if (c->fd < 0)
        return explain(path, c->fd);
    if (!rt_event_init(&c->readable, base, c->fd, EV_READ | EV_PERSIST, on_readable, c) ||
        !rt_event_enable(&c->readable, true))
        return explain(path, -ENOMEM);
    return NULL;
}

void subnetra_control_socket_close(subnetra_control_socket *c)
{
    rt_event_release(&c->readable);
    if (c->fd >= 0)
        unlink(subnetra_socket_path());
    os_close(&c->fd);
}
