#include "services/lwf/capsule/capsule.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/landlock.h"
#include "os/sandbox.h"
#include "runtime/http.h"

/* Long enough for a SYN to be lost and sent again. Past it, a firewall is likelier than a slow link. */
#define CONNECT_PATIENCE (1500 * SW_MILLISECOND)

enum { MAX_BATCH = 16 };

/* ---- The node's callbacks ---- */

static void flush(lwf_capsule *c)
{
    if (c->out.len && c->tx >= 0) /* the parent notices a switch that has gone */
        TEMP_FAILURE_RETRY(send(c->tx, c->out.bytes, c->out.len, MSG_NOSIGNAL));
    c->out.len = 0;
}

void lwf_capsule_send_record(lwf_capsule *c, lwf_record record, const void *body)
{
    if (!lwf_packet_has_room(&c->out, record.len))
        flush(c);
    lwf_packet_add(&c->out, &record, body);
}

static void transmit(void *context, const sw_lwf_neighbour *to, sw_text frame)
{
    lwf_record record = { .kind = LWF_FRAME, .len = (uint32_t)frame.len, .neighbour = *to };
    lwf_capsule_send_record(context, record, frame.at);
}

static lwf_connection *find_connection(const lwf_capsule *c, const sw_lwf_neighbour *link)
{
    lwf_connection *connection = LIST_FIRST(&c->connections);
    while (connection && connection->neighbour.interface != link->interface)
        connection = LIST_NEXT(connection, among_open);
    return connection;
}

static void notify(void *context, const sw_lwf_event *event)
{
    lwf_capsule *c = context;
    lwf_connection *connection = find_connection(c, &event->neighbour);
    if (connection && event->kind == SW_LWF_SESSION_UP)
        connection->answered = true;
    c->eventful = true;
    if (event->kind == SW_LWF_STRANGER && c->options->daemon)
        lwf_report_stranger(&c->report, event->peer);
    else if (event->kind == SW_LWF_DATAGRAM)
        c->counters->drops[SW_LWF_DROP_UNEXPECTED]++;
    else
        c->notify(c, event);
}

static const sw_lwf_contact *find(void *context, const uint8_t cell[SW_LWF_CELL_SIZE])
{
    const lwf_contact *contact = lwf_contacts_by_cell(&((lwf_capsule *)context)->contacts, cell);
    return contact ? &contact->wire : NULL;
}

static void run_parallel(void *context, lwf_job *job, void *jobs, size_t count)
{
    lwf_workers_run(&((lwf_capsule *)context)->workers, job, jobs, count);
}

/* ---- TCP links ---- */

bool lwf_capsule_may_dial(const lwf_capsule *c, const lwf_contact *contact)
{
    return !c->options->no_tcp && !contact->link.interface[0] && !contact->wire.relayed;
}

void lwf_capsule_dial(lwf_capsule *c, lwf_connection *connection, const sw_endpoint *to)
{
    lwf_dial dial = { .link = SW_LWF_STREAM | (2 * c->dials++ + 1), .to = *to };
    *connection = (lwf_connection){ .state = LWF_CONNECTING,
                                    .neighbour.interface = dial.link,
                                    .deadline = os_now() + CONNECT_PATIENCE };
    LIST_INSERT_HEAD(&c->connections, connection, among_open);
    rt_channel_send(c->parent, LWF_DIAL, &dial, sizeof dial, NULL);
}

static void on_link_down(lwf_capsule *c, const sw_lwf_neighbour *link)
{
    lwf_connection *connection = find_connection(c, link);
    if (connection) {
        connection->state = LWF_CLOSED;
        LIST_REMOVE(connection, among_open);
    }
    c->eventful = true;
    sw_lwf_node_link_down(c->node, link);
}

static void on_link_up(lwf_capsule *c, const sw_lwf_neighbour *link)
{
    lwf_connection *connection = find_connection(c, link);
    if (connection)
        connection->state = LWF_CONNECTED;
}

void lwf_capsule_hang_up(lwf_capsule *c, lwf_connection *connection)
{
    if (connection->state == LWF_CLOSED)
        return;
    lwf_capsule_send_record(c, (lwf_record){ .kind = LWF_CLOSE_LINK, .neighbour = connection->neighbour },
                            "");
    on_link_down(c, &connection->neighbour);
}

/* Returns when the next will have taken too long. */
static uint64_t expire_connections(lwf_capsule *c)
{
    uint64_t deadline = UINT64_MAX;
    for (lwf_connection *each = LIST_FIRST(&c->connections), *next; each; each = next) {
        next = LIST_NEXT(each, among_open);
        if (each->state != LWF_CONNECTING)
            continue;
        if (os_now() >= each->deadline)
            lwf_capsule_hang_up(c, each);
        else
            deadline = SW_MIN(deadline, each->deadline);
    }
    return deadline;
}

/* ---- Starting ---- */

void lwf_capsule_init(lwf_capsule *c, int channel, const lwf_launch *launch)
{
    c->options = launch->options;
    c->counters = launch->counters;
    c->sockets = c->options->sockets;
    c->report.contacts = &c->contacts;
    c->parent = c->hosts.channel = channel;
    c->http = c->rx = c->tx = -1;
    lwf_home_find(&c->home, c->options->state_dir);
    signal(SIGXFSZ, SIG_IGN);
}

bool lwf_capsule_load(lwf_capsule *c)
{
    return lwf_home_read_key(&c->home) && lwf_contacts_load(&c->contacts, &c->home);
}

static bool start_switch(lwf_capsule *c)
{
    lwf_start start = { .sockets = c->sockets, .has_key = c->home.seed };
    memcpy(start.cell, c->home.id.cell, sizeof start.cell);
    rt_message answer = { 0 };
    int err = rt_channel_send(c->parent, LWF_START, &start, sizeof start, NULL);
    if (!err)
        err = rt_channel_await(c->parent, sizeof c->sockets, &answer);
    if (!err) {
        memcpy(&c->sockets, answer.body.data, sizeof c->sockets);
        if (!c->options->no_tx)
            c->tx = answer.fds.fd[--answer.fds.count];
        if (!c->options->no_rx)
            c->rx = answer.fds.fd[--answer.fds.count];
    }
    if (err && err != -EPIPE) /* a parent that gives up has said why */
        os_say("cannot start the switch: %s", strerror(-err));
    rt_message_release(&answer);
    return !err;
}

static bool make_node(lwf_capsule *c)
{
    sw_lwf_options options = {
        .size = sizeof options,
        .context = c,
        .transmit = transmit,
        .notify = notify,
        .find = find,
        .store = c->store,
        .accept_any = c->options->accept_any,
        .cleartext = c->options->cleartext,
        .dial_only = c->dial_only,
        .mtu = c->sockets.mtu,
        .max_sessions = c->options->max_sessions,
        .max_message = UINT64_MAX, /* each store has its own limit */
        .run_parallel = run_parallel,
    };
    memcpy(options.seed, c->home.seed, sizeof options.seed);
    sw_status status = sw_lwf_node_new(&options, &c->node);
    sw_wipe(options.seed, sizeof options.seed);
    if (status != SW_OK)
        os_say("cannot start: %s", sw_strerror(status));
    return status == SW_OK;
}

static int confine(lwf_capsule *c, const char *const *writable, const char *const *readable)
{
    static const char *const calls[] = {
        /* talking to the other processes */
        "recv", "recvfrom", "send", "sendto", "mlock", "munlock", "sched_getaffinity",
        /* files, as far as Landlock allows */
        "open", "openat", "stat", "lstat", "fstat", "newfstatat", "statx", "fstat64", "fstatat64",
        "getdents64", "fcntl", "fcntl64", "flock", "lseek", "_llseek", "pread64", "fsync", "fdatasync",
        "ftruncate", "ftruncate64", "fchmod", "fchown", "fchown32", "utimensat", "utimensat_time64", "mkdir",
        "mkdirat", "rename", "renameat", "renameat2", "linkat", "unlink", "unlinkat", "rmdir", "symlinkat",
        "chmod", "fchmodat", "sync_file_range", "sync_file_range2", "arm_sync_file_range", NULL
    };
    int err = os_drop_capabilities();
    if (err)
        return err;
    err = os_confine_to(writable, readable ? readable : (const char *[]){ NULL });
    if (err == -ENOSYS)
        os_warn("this kernel lacks Landlock, so the capsule is not confined to its directories");
    else if (err)
        return err;
    lwf_workers_start(&c->workers, c->node ? lwf_default_threads() : 1); /* which inherit all of the above */
    return os_sandbox_enter_strict(calls);
}

bool lwf_capsule_start(lwf_capsule *c, const char *const *writable, const char *const *readable)
{
    if (!start_switch(c))
        return false;
    if (c->home.seed && !make_node(c))
        return false;
    int err = confine(c, writable, readable);
    if (err)
        os_say("cannot enter the sandbox: %s", strerror(-err));
    if (err == -EACCES)
        os_hint("it holds no privilege, so even root must own %s and the inbox", c->home.directory.text);
    return !err;
}

static bool install_route(lwf_capsule *c, const lwf_route *route)
{
    lwf_record record = { .kind = LWF_ADD_ROUTE, .len = route->by_cell ? SW_LWF_CELL_SIZE : 0 };
    if (!lwf_capsule_resolve(c, &route->link, &record.neighbour))
        return false;
    if (route->by_cell || !route->by_hint)
        lwf_capsule_send_record(c, record, route->id.cell);
    record.len = SW_LWF_HINT_SIZE;
    if (route->by_hint)
        lwf_capsule_send_record(c, record, route->id.hint);
    return true;
}

bool lwf_capsule_ready(lwf_capsule *c)
{
    for (size_t i = 0; i < c->options->route_count; i++)
        if (!install_route(c, &c->options->routes[i]))
            return false;
    flush(c);
    return rt_channel_send(c->parent, LWF_READY, NULL, 0, NULL) == 0;
}

/* ---- Running ---- */

typedef struct {
    sw_lwf_input inputs[MAX_BATCH];
    size_t count;
} batch;

static void receive_batch(lwf_capsule *c, batch *b)
{
    sw_lwf_node_recv_many(c->node, os_time(), b->inputs, b->count);
    for (size_t i = 0; i < b->count; i++)
        if (b->inputs[i].drop)
            c->counters->drops[b->inputs[i].drop]++;
    b->count = 0;
    sw_lwf_node_poll(c->node, os_time());
    flush(c); /* an ACK should not wait for the next batch to be verified */
    rt_heartbeat();
}

static void read_packet(lwf_capsule *c, lwf_packet *packet, batch *b)
{
    lwf_record record;
    size_t offset = 0;
    for (uint8_t *body; (body = lwf_packet_next(packet, &offset, &record));) {
        if (record.kind == LWF_FRAME)
            b->inputs[b->count++] =
                (sw_lwf_input){ .from = record.neighbour, .frame = body, .len = record.len };
        if (record.kind != LWF_FRAME || b->count == MAX_BATCH)
            receive_batch(c, b);
        if (record.kind == LWF_LINK_UP)
            on_link_up(c, &record.neighbour);
        if (record.kind == LWF_LINK_DOWN)
            on_link_down(c, &record.neighbour);
    }
}

static void read_switch(lwf_capsule *c)
{
    batch b = { .count = 0 };
    for (lwf_packet *packet = c->in; packet < c->in + LWF_INPUT_PACKETS; packet++) {
        ssize_t got = recv(c->rx, packet->bytes, sizeof packet->bytes, MSG_DONTWAIT);
        if (got == 0) /* it has gone, and the parent will stop us */
            os_close(&c->rx);
        if (got <= 0)
            break;
        packet->len = (size_t)got;
        read_packet(c, packet, &b);
    }
    receive_batch(c, &b);
}

static void read_parent(lwf_capsule *c)
{
    rt_message message;
    if (rt_channel_recv(c->parent, sizeof(rt_resolved), &message) < 0) {
        c->stopping = true;
    } else if (message.type == LWF_ADDRESS) {
        lwf_hosts_on_answer(&c->hosts, rt_message_body(&message, sizeof(rt_resolved)));
    } else if (message.fds.count) {
        os_close(&c->http);
        c->http = message.fds.fd[--message.fds.count];
    }
    rt_message_release(&message);
}

static int write_metrics(void *context, sw_text target, sw_buffer *out)
{
    lwf_capsule *c = context;
    (void)target;
    lwf_add_switch_metrics(out, c->counters);
    if (c->node)
        lwf_add_node_metrics(out, c->node, &c->report);
    if (c->add_metrics)
        c->add_metrics(c, out);
    return 200;
}

static void read_http(lwf_capsule *c)
{
    static const rt_http_page pages[] = { { "/metrics", .write = write_metrics }, { 0 } };
    if (!rt_http_answer(c->http, pages, c))
        os_close(&c->http);
}

bool lwf_capsule_turn(lwf_capsule *c, uint64_t deadline)
{
    enum { PARENT, SWITCH, HTTP, COUNT };
    struct pollfd fds[COUNT] = {
        [PARENT] = { c->parent, POLLIN, 0 },
        [SWITCH] = { c->rx, POLLIN, 0 },
        [HTTP] = { c->http, POLLIN, 0 },
    };
    rt_heartbeat();
    c->eventful = false;
    uint64_t connect_by = expire_connections(c);
    deadline = SW_MIN(deadline, connect_by);
    if (c->node) {
        sw_lwf_node_poll(c->node, os_time());
        deadline = SW_MIN(deadline, sw_lwf_node_deadline(c->node));
    }
    flush(c);
    int wait_ms = c->eventful ? 0 : os_milliseconds_until(deadline);
    if (poll(fds, COUNT, SW_MIN(wait_ms, 1000)) < 0)
        return true;
    if (c->options->daemon && c->node)
        c->contacts_changed |= lwf_contacts_refresh(&c->contacts);
    if (fds[SWITCH].revents)
        read_switch(c);
    if (fds[HTTP].revents)
        read_http(c);
    if (fds[PARENT].revents)
        read_parent(c);
    return !c->stopping;
}

bool lwf_capsule_resolve(lwf_capsule *c, const lwf_link *link, sw_lwf_neighbour *neighbour)
{
    if (lwf_sockets_find(&c->sockets, link, neighbour))
        return true;
    do {
        const char *cause;
        sw_status status = lwf_hosts_find(&c->hosts, &link->remote, &neighbour->udp, &cause);
        if (status == SW_ERR_NOT_FOUND)
            os_say("cannot look up %s: %s", link->remote.host, cause);
        if (status != SW_ERR_BUSY)
            return status == SW_OK;
    } while (lwf_capsule_turn(c, UINT64_MAX));
    return false;
}

void lwf_capsule_await_output(int fd)
{
    do
        rt_heartbeat();
    while (!os_wait_for(fd, POLLOUT, os_awake() + RT_HEARTBEAT_MS * SW_MILLISECOND));
}

_Noreturn void lwf_capsule_exit(lwf_capsule *c, int status)
{
    if (c->node)
        sw_lwf_node_close(c->node, 0);
    flush(c);
    sw_lwf_node_free(c->node);
    lwf_contacts_release(&c->contacts);
    lwf_home_release(&c->home);
    _exit(status);
}

int lwf_keyless_main(int channel, void *context)
{
    static lwf_capsule c;
    lwf_capsule_init(&c, channel, context);
    if (!lwf_capsule_start(&c, (const char *[]){ NULL }, NULL) || !lwf_capsule_ready(&c))
        lwf_capsule_exit(&c, EXIT_FAILURE);
    while (lwf_capsule_turn(&c, UINT64_MAX))
        continue;
    lwf_capsule_exit(&c, EXIT_SUCCESS);
}
