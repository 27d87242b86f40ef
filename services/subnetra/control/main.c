/* The mesh process: handshakes, paths and the roster, in a sandbox and off the packet thread. It holds the
 * node's mesh keys. What it parses has passed a check that only a member can pass. */
#include <errno.h>

#include "core/rate.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/sandbox.h"
#include "os/tcp.h"
#include "runtime/backoff.h"
#include "services/subnetra/control/carriers.h"
#include "services/subnetra/control/sockets.h"
#include "services/subnetra/messages.h"

enum { TURN = 64, SPARE_DESCRIPTORS = 16, FIRST_DIAL_MS = 1000, MAX_DIAL_MS = 4000, LOOK_MS = 1000 };

typedef struct {
    int channel, commands, bridge;
    bool running, failed, wants_tcp, must_save;
    struct event_base *base;
    sw_mesh *mesh;
    rt_event from_parent, events, bridged, timer, dial;
    rt_backoff dial_backoff;
    uint64_t log_rate;
    subnetra_carriers carriers;
    subnetra_punch_sockets sockets;
} process;

static void stop(process *p, bool failed)
{
    p->failed |= failed;
    event_base_loopbreak(p->base);
}

static void tell_parent(process *p, subnetra_mesh_message type, const void *body, size_t len)
{
    if (rt_channel_send(p->channel, type, body, len, NULL) < 0)
        stop(p, false);
}

static void save(process *p)
{
    sw_buffer state = { 0 };
    p->must_save = false;
    sw_mesh_save(p->mesh, &state);
    if (!state.err)
        tell_parent(p, MESH_SAVE, state.data, state.len);
    sw_buffer_release(&state);
}

/* After each call into the mesh. Timers stand still while a machine sleeps, so none is long. */
static void finish_turn(process *p)
{
    if (!p->running)
        return;
    if (p->must_save)
        save(p);
    rt_event_at(&p->timer, SW_MIN(sw_mesh_deadline(p->mesh), os_now() + LOOK_MS * SW_MILLISECOND));
}

/* ---- To the packet process ---- */

/* This waits if need be, since a change that was lost would never be made. */
static void command(process *p, const subnetra_command_header *header, sw_text datagram, const os_fds *fds)
{
    struct iovec parts[] = { { (void *)header, sizeof *header }, { (void *)datagram.at, datagram.len } };
    if (os_send_with_fds(p->commands, (struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 }, fds, 0) < 0)
        stop(p, false);
}

static void change(void *context, const sw_mesh_change *change)
{
    process *p = context;
    subnetra_command_header header = { COMMAND_CHANGE, .change = *change };
    if (p->carriers.is_hub && change->kind == SW_MESH_SET_LINK &&
        sw_mesh_is_tcp(&change->link.address.remote))
        subnetra_carriers_assign(&p->carriers, &change->link.address.remote, change->peer);
    command(p, &header, (sw_text){ 0 }, NULL);
    sw_wipe(&header, sizeof header);
}

/* By way of the packet process, so that it has new keys before a peer can learn of them. */
static void send_datagram(void *context, const sw_mesh_address *to, uint8_t ttl, sw_text datagram)
{
    process *p = context;
    if (!to->local.port || !subnetra_punch_send(&p->sockets, to, ttl, datagram))
        command(p, &(subnetra_command_header){ COMMAND_SEND, .send = { *to, ttl } }, datagram, NULL);
}

static void bridge(void *context, const sw_mesh_address *from, sw_text datagram)
{
    const process *p = context;
    struct iovec parts[] = { { (void *)from, sizeof *from }, { (void *)datagram.at, datagram.len } };
    os_send_with_fds(p->bridge, (struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 }, NULL, MSG_DONTWAIT);
}

static void on_carried(void *context, const sw_endpoint *from, sw_text datagram)
{
    bridge(context, &(sw_mesh_address){ .remote = *from }, datagram);
}

static uint16_t open_socket(void *context, uint16_t number)
{
    process *p = context;
    return subnetra_punch_open(&p->sockets, number);
}

static void keep_socket(void *context, uint16_t number)
{
    process *p = context;
    const os_udp_socket *udp = subnetra_punch_give(&p->sockets, number);
    if (udp)
        command(p,
                &(subnetra_command_header){ COMMAND_KEEP_SOCKET,
                                            .socket = { .family = udp->family, .port = number } },
                (sw_text){ 0 }, &(os_fds){ { udp->fd }, 1 });
}

static void close_socket(void *context, uint16_t number)
{
    process *p = context;
    if (subnetra_punch_close(&p->sockets, number))
        command(p, &(subnetra_command_header){ COMMAND_CLOSE_SOCKET, .socket.port = number }, (sw_text){ 0 },
                NULL);
}

/* ---- From the packet process ---- */

/* Takes a message that starts with `header`. Returns the length of the rest, or a negative number. */
static ssize_t take(process *p, int fd, struct iovec header, uint8_t rest[SW_MESH_MAX_DATAGRAM])
{
    struct iovec parts[] = { header, { rest, SW_MESH_MAX_DATAGRAM } };
    ssize_t len =
        os_recv_with_fds(fd, &(struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 }, NULL, MSG_DONTWAIT);
    if (len < (ssize_t)header.iov_len && len != -EAGAIN)
        stop(p, false);
    return len - (ssize_t)header.iov_len;
}

static void on_events(void *context)
{
    process *p = context;
    for (size_t i = 0; i < TURN; i++) {
        sw_mesh_event event;
        uint8_t body[SW_MESH_MAX_DATAGRAM];
        ssize_t len = take(p, p->commands, (struct iovec){ &event, sizeof event }, body);
        if (len < 0)
            break;
        sw_mesh_on_event(p->mesh, os_now(), &event, body, (size_t)len);
    }
    finish_turn(p);
}

static void on_bridged(void *context)
{
    process *p = context;
    for (size_t i = 0; i < TURN; i++) {
        sw_mesh_address to;
        uint8_t datagram[SW_MESH_MAX_DATAGRAM];
        ssize_t len = take(p, p->bridge, (struct iovec){ &to, sizeof to }, datagram);
        if (len < 0)
            break;
        if (sw_mesh_is_tcp(&to.remote))
            subnetra_carriers_send(&p->carriers, &to.remote, sw_bytes(datagram, (size_t)len));
        else
            subnetra_punch_send(&p->sockets, &to, 0, sw_bytes(datagram, (size_t)len));
    }
}

static void on_timer(void *context)
{
    process *p = context;
    sw_mesh_poll(p->mesh, os_now());
    finish_turn(p);
}

/* ---- What a member's mesh tells ---- */

static void on_connection(void *context, const sw_endpoint *connection)
{
    process *p = context;
    sw_mesh_set_tcp(p->mesh, connection);
    if (!connection)
        rt_event_after(&p->dial, rt_backoff_next(&p->dial_backoff));
    finish_turn(p);
}

static void on_notice(void *context, sw_mesh_notice notice)
{
    process *p = context;
    if (notice == SW_MESH_STATE_CHANGED) {
        p->must_save = true;
    } else if (notice == SW_MESH_HUB_REACHED || notice == SW_MESH_HUB_LOST) {
        rt_backoff_reset(&p->dial_backoff);
        tell_parent(p, notice == SW_MESH_HUB_REACHED ? MESH_HUB_REACHED : MESH_HUB_LOST, NULL, 0);
    } else {
        p->wants_tcp = notice == SW_MESH_WANT_TCP;
        rt_backoff_reset(&p->dial_backoff);
        rt_event_after(&p->dial, 0);
    }
}

static void on_dial_due(void *context)
{
    process *p = context;
    if (!p->wants_tcp) {
        subnetra_carriers_close_all(&p->carriers);
        sw_mesh_set_tcp(p->mesh, NULL);
        finish_turn(p);
    } else if (!p->carriers.open) {
        tell_parent(p, MESH_DIAL, NULL, 0);
        rt_event_after(&p->dial, rt_backoff_next(&p->dial_backoff));
    }
}

static void on_plan(void *context, const sw_enrol_plan *plan, uint16_t second_port)
{
    subnetra_mesh_plan message = { *plan, second_port };
    tell_parent(context, MESH_PLAN, &message, sizeof message);
}

static void on_path(void *context, const sw_mesh_link_report *link)
{
    process *p = context;
    if (link->path == SW_MESH_NO_PATH || !sw_rate_take(&p->log_rate, os_now(), 10 * SW_SECOND, 30))
        return;
    if (link->path == SW_MESH_DIRECT)
        os_say("the path to %s is direct, at %s", link->name, sw_endpoint_format(&link->remote).text);
    else if (link->path == SW_MESH_TCP)
        os_say("the path to %s is by TCP, since UDP does not reach the hub", link->name);
    else if (link->rotations || link->why != SW_MESH_WHY_LOOKING)
        os_say("the path to %s is through the hub", link->name);
}

static void on_pong(void *context, uint32_t request, const sw_mesh_link_report *link)
{
    subnetra_pong pong = { request, SW_OK, *link };
    tell_parent(context, MESH_PONG, &pong, sizeof pong);
}

/* ---- From the parent ---- */

static bool watch(process *p, rt_event *event, int fd, rt_handler *handler)
{
    return rt_event_init(event, p->base, fd, EV_READ | EV_PERSIST, handler, p) &&
           rt_event_enable(event, true);
}

static sw_status start(process *p, rt_message *message)
{
    const sw_mesh_options *options = (const void *)message->body.data;
    sw_mesh_calls calls = { p,       change,  send_datagram, on_pong,     on_notice,
                            on_plan, on_path, open_socket,   keep_socket, close_socket };
    if (message->fds.count != 2)
        return SW_ERR_SYSTEM;
    p->commands = message->fds.fd[0];
    p->bridge = message->fds.fd[1];
    message->fds.count = 0;
    p->carriers.is_hub = options->id == options->settings.hub_id;
    p->mesh = sw_mesh_new(options, calls, os_now());
    return p->mesh ? SW_OK : SW_ERR_NO_MEMORY;
}

static sw_status load(process *p, sw_text state)
{
    sw_status status = sw_mesh_load(p->mesh, os_now(), state);
    if (status != SW_ERR_MALFORMED)
        return status;
    os_warn("the stored roster is damaged; the hub will send it again");
    return SW_OK;
}

static sw_status run(process *p)
{
    p->running = true;
    if (!watch(p, &p->events, p->commands, on_events) || !watch(p, &p->bridged, p->bridge, on_bridged))
        return SW_ERR_NO_MEMORY;
    return SW_OK;
}

static void ping(process *p, const subnetra_ping *request)
{
    subnetra_pong failure = { .request = request->request };
    failure.status = sw_mesh_ping(p->mesh, os_now(), sw_text_of(request->name), request->request);
    if (failure.status != SW_OK)
        tell_parent(p, MESH_PONG, &failure, sizeof failure);
}

static sw_status report(process *p)
{
    sw_buffer out = { 0 };
    uint64_t invalid = sw_mesh_invalid_count(p->mesh);
    sw_buffer_add(&out, &invalid, sizeof invalid);
    sw_mesh_report(p->mesh, os_now(), &out);
    sw_status status = out.err;
    if (status == SW_OK)
        tell_parent(p, MESH_REPORT, out.data, out.len);
    sw_buffer_release(&out);
    return status;
}

static sw_status change_roster(sw_mesh *mesh, const rt_message *message)
{
    const void *body = message->body.data;
    const subnetra_mesh_member *member = body;
    switch (message->type) {
    case MESH_SETTINGS:
        return sw_mesh_hub_set_settings(mesh, body);
    case MESH_PUT_MEMBER:
        return sw_mesh_hub_put_member(mesh, &member->entry, &member->key);
    case MESH_REMOVE_MEMBER:
        return sw_mesh_hub_remove_member(mesh, *(const uint16_t *)body);
    case MESH_ROUTES:
        return sw_mesh_hub_set_routes(mesh, body, message->body.len / sizeof(sw_mesh_route));
    case MESH_PUT_ROUTE:
        return sw_mesh_hub_put_route(mesh, body);
    case MESH_REMOVE_ROUTE:
        return sw_mesh_hub_remove_route(mesh, *(const sw_subnetra_cidr *)body);
    default:
        return SW_ERR_UNSUPPORTED;
    }
}

static sw_status handle(process *p, rt_message *message)
{
    const void *body = message->body.data;
    switch (message->type) {
    case MESH_START:
        return start(p, message);
    case MESH_LOAD:
        return load(p, sw_buffer_text(&message->body));
    case MESH_RUN:
        return run(p);
    case MESH_NETWORK:
        sw_mesh_set_network(p->mesh, os_now(), body);
        return SW_OK;
    case MESH_CARRIERS:
        while (message->fds.count)
            subnetra_carriers_add(&p->carriers, message->fds.fd[--message->fds.count]);
        return SW_OK;
    case MESH_PING:
        ping(p, body);
        return SW_OK;
    case MESH_REPORT:
        return report(p);
    default:
        return change_roster(p->mesh, message);
    }
}

static void on_parent(void *context)
{
    process *p = context;
    rt_message message;
    int err = rt_channel_await(p->channel, SW_MESH_MAX_STATE, &message);
    sw_status status = err ? SW_OK : handle(p, &message);
    rt_message_release(&message);
    if (status != SW_OK)
        os_say("the mesh process cannot go on: %s", sw_strerror(status));
    if (err || status != SW_OK)
        stop(p, status != SW_OK);
    else
        finish_turn(p);
}

static int prepare(process *p)
{
    static const char *const calls[] = { "recvmmsg", "recvmmsg_time64", "sendmmsg", NULL };
    p->base = event_base_new();
    p->dial_backoff = (rt_backoff){ .first_ms = FIRST_DIAL_MS, .max_ms = MAX_DIAL_MS };
    p->carriers.limit = os_tcp_make_room(SUBNETRA_MAX_CARRIERS, SPARE_DESCRIPTORS);
    p->carriers.context = p->sockets.context = p;
    p->carriers.on_datagram = on_carried;
    p->carriers.on_connection = on_connection;
    p->sockets.base = p->base;
    p->sockets.on_datagram = bridge;
    subnetra_carriers_start(&p->carriers, p->base);
    if (!p->base || !rt_heartbeat_start(p->base) || !watch(p, &p->from_parent, p->channel, on_parent) ||
        !rt_event_init(&p->timer, p->base, -1, 0, on_timer, p) ||
        !rt_event_init(&p->dial, p->base, -1, 0, on_dial_due, p))
        return -ENOMEM;
    return os_sandbox_enter_with_udp(calls);
}

int subnetra_mesh_main(int channel, void *context)
{
    static process p; /* its buffers take memory only once they are used */
    (void)context;
    p.channel = channel;
    int err = prepare(&p);
    if (err) {
        os_say("the mesh process cannot start: %s", strerror(-err));
        return 1;
    }
    tell_parent(&p, MESH_SANDBOXED, NULL, 0);
    event_base_dispatch(p.base);
    if (p.running)
        sw_mesh_say_goodbye(p.mesh);
    sw_mesh_free(p.mesh);
    return p.failed;
}
