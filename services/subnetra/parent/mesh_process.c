#include "services/subnetra/parent/mesh_process.h"

#include <errno.h>

#include "os/clock.h"
#include "os/log.h"
#include "runtime/format.h"

enum {
    STOP_PATIENCE_MS = 1000,
    FIRST_RESTART_MS = 100,
    MAX_RESTART_MS = 2000,
    HEALTHY_SECS = 60,
    BUFFER_SIZE = 8 << 20
};

static const char what[] = "the mesh process";

static void on_end(void *context)
{
    subnetra_mesh_process *m = context;
    os_warn("%s has stopped; starting another", what);
    if (os_now() - m->started_at > HEALTHY_SECS * SW_SECOND)
        rt_backoff_reset(&m->backoff);
    rt_event_after(&m->restart, rt_backoff_next(&m->backoff));
}

static void replace(subnetra_mesh_process *m)
{
    rt_child_stop_and_report(&m->child, what, 0);
    on_end(m);
}

static void send_fds(subnetra_mesh_process *m, subnetra_mesh_message type, const void *body, size_t len,
                     const os_fds *fds)
{
    if (m->child.pid && rt_channel_send(m->child.channel, type, body, len, fds) < 0)
        replace(m);
}

void subnetra_mesh_send(subnetra_mesh_process *m, subnetra_mesh_message type, const void *body, size_t len)
{
    send_fds(m, type, body, len, NULL);
}

void subnetra_mesh_send_carriers(subnetra_mesh_process *m, const os_fds *fds)
{
    send_fds(m, MESH_CARRIERS, NULL, 0, fds);
}

static void make_safe(sw_mesh_link_report *link)
{
    sw_text_make_printable(link->name, sizeof link->name);
    link->path = SW_MIN(link->path, (uint8_t)SW_MESH_NO_PATH);
}

/* ---- Pings ---- */

void subnetra_mesh_ping(subnetra_mesh_process *m, sw_text name, int fd, const os_local_address *client)
{
    m->last_request = m->last_request % UINT32_MAX + 1;
    subnetra_ping ping = { .request = m->last_request };
    size_t slot = ping.request % SUBNETRA_MAX_PINGS;
    m->pings[slot].request = ping.request;
    m->pings[slot].fd = fd;
    m->pings[slot].client = *client;
    memcpy(ping.name, name.at, SW_MIN(name.len, sizeof ping.name - 1));
    subnetra_mesh_send(m, MESH_PING, &ping, sizeof ping);
}

static void write_pong(sw_buffer *reply, const subnetra_pong *pong)
{
    const sw_mesh_link_report *link = &pong->link;
    if (pong->status == SW_ERR_ARGUMENT) {
        sw_buffer_printf(reply, "ping failed: that is this machine\nname another member\n");
    } else if (pong->status != SW_OK) {
        sw_buffer_printf(reply, "ping failed: no member with a member link has that name\n"
                                "'status' on the hub lists them; for a peer with a v1 link, use ping(8)\n");
    } else {
        sw_label endpoint = sw_endpoint_format(&link->remote);
        // clang-format off
        rt_add_json(reply, json_pack("{ss ss ss? ss? sf}",
            "name", link->name,
            "path", sw_mesh_path_name(link->path),
            "endpoint", sw_endpoint_has_ip(&link->remote) ? endpoint.text : NULL,
            "why_relayed", sw_mesh_why_text(link->why),
            "rtt_ms", (double)link->rtt_ns / SW_MILLISECOND), JSON_COMPACT | JSON_REAL_PRECISION(4));
        // clang-format on
    }
}

static void on_pong(subnetra_mesh_process *m, subnetra_pong *pong)
{
    size_t slot = pong->request % SUBNETRA_MAX_PINGS;
    sw_buffer reply = { 0 };
    if (!pong->request || m->pings[slot].request != pong->request)
        return;
    m->pings[slot].request = 0;
    make_safe(&pong->link);
    write_pong(&reply, pong);
    if (!reply.err)
        os_local_reply(m->pings[slot].fd, &m->pings[slot].client, &reply);
    sw_buffer_release(&reply);
}

static bool on_message(void *context, rt_message *message)
{
    subnetra_mesh_process *m = context;
    if (message->type == MESH_PONG && message->body.len == sizeof(subnetra_pong)) {
        on_pong(m, (void *)message->body.data);
        return true;
    }
    return m->role.on_message && m->role.on_message(m->role.context, message);
}

/* ---- Reports ---- */

static int compare_links(const void *a, const void *b)
{
    return ((const sw_mesh_link_report *)a)->id - ((const sw_mesh_link_report *)b)->id;
}

static bool read_report(subnetra_mesh_report *report)
{
    const sw_buffer *body = &report->storage.body;
    size_t len = body->len - sizeof report->invalid, count = len / sizeof *report->links;
    if (body->len < sizeof report->invalid || len % sizeof *report->links || count > SW_SUBNETRA_MAX_PEERS)
        return false;
    sw_mesh_link_report *links = (void *)(body->data + sizeof report->invalid);
    memcpy(&report->invalid, body->data, sizeof report->invalid);
    for (size_t i = 0; i < count; i++)
        make_safe(&links[i]);
    qsort(links, count, sizeof *links, compare_links);
    report->links = links;
    report->count = count;
    return true;
}

/* Other messages may be ahead of the answer, but only so many. */
subnetra_mesh_report subnetra_mesh_take_report(subnetra_mesh_process *m)
{
    subnetra_mesh_report report = { 0 };
    subnetra_mesh_send(m, MESH_REPORT, NULL, 0);
    for (unsigned ahead = 0; m->child.pid; ahead++) {
        bool good = ahead < 4 * SUBNETRA_MAX_PINGS &&
                    rt_child_recv(&m->child, SW_MESH_MAX_STATE, &report.storage) == 0;
        if (good && report.storage.type == MESH_REPORT && read_report(&report))
            break;
        if (!good || !on_message(m, &report.storage))
            replace(m);
        rt_message_release(&report.storage);
    }
    return report;
}

/* ---- Starting and stopping ---- */

static int make_sockets(os_fds *packet_ends, os_fds *mesh_ends)
{
    while (packet_ends->count < 2) {
        int ends[2];
        if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
            return -errno;
        os_socket_grow(ends[0], SO_SNDBUF, BUFFER_SIZE);
        os_socket_grow(ends[1], SO_SNDBUF, BUFFER_SIZE);
        packet_ends->fd[packet_ends->count++] = ends[0];
        mesh_ends->fd[mesh_ends->count++] = ends[1];
    }
    return 0;
}

static int send_options(subnetra_mesh_process *m)
{
    sw_mesh_options options = { 0 };
    os_fds packet_ends = { 0 }, mesh_ends = { 0 };
    int err = make_sockets(&packet_ends, &mesh_ends);
    if (!err && !m->role.make_options(m->role.context, &options))
        err = -EIO;
    if (!err && !subnetra_packet_send_fds(m->packet, PACKET_MESH, NULL, 0, &packet_ends))
        err = -EPIPE;
    if (!err)
        err = rt_channel_send(m->child.channel, MESH_START, &options, sizeof options, &mesh_ends);
    sw_wipe(&options, sizeof options);
    os_fds_close(&packet_ends);
    os_fds_close(&mesh_ends);
    return err;
}

static bool start(subnetra_mesh_process *m)
{
    rt_supervisor supervisor = { what, m->packet->service->base, m, on_message, SW_MESH_MAX_STATE, on_end };
    rt_message sandboxed = { 0 };
    int err = rt_child_start(&m->child, "sealwire-mesh", subnetra_mesh_main, NULL);
    if (!err)
        err = rt_child_recv(&m->child, 0, &sandboxed);
    rt_message_release(&sandboxed);
    if (!err)
        err = send_options(m);
    if (!err && !rt_child_supervise(&m->child, supervisor))
        err = -ENOMEM;
    if (err) {
        os_say("cannot start %s: %s", what, strerror(-err));
        rt_child_stop(&m->child, 0);
        return false;
    }
    m->started_at = os_now();
    m->role.configure(m->role.context);
    subnetra_mesh_send(m, MESH_RUN, NULL, 0);
    return true;
}

static void on_restart(void *context)
{
    subnetra_mesh_process *m = context;
    if (!start(m))
        rt_event_after(&m->restart, rt_backoff_next(&m->backoff));
}

bool subnetra_mesh_start(subnetra_mesh_process *m, subnetra_packet_process *packet, subnetra_mesh_role role)
{
    if (m->wanted)
        return true;
    m->packet = packet;
    m->role = role;
    m->backoff = (rt_backoff){ .first_ms = FIRST_RESTART_MS, .max_ms = MAX_RESTART_MS };
    m->wanted = rt_event_init(&m->restart, packet->service->base, -1, 0, on_restart, m);
    if (!m->wanted) {
        os_say("out of memory");
        return false;
    }
    if (start(m))
        return true;
    rt_event_after(&m->restart, rt_backoff_next(&m->backoff));
    return false;
}

void subnetra_mesh_stop(subnetra_mesh_process *m)
{
    if (!m->wanted)
        return;
    m->wanted = false;
    rt_event_release(&m->restart);
    rt_child_stop(&m->child, STOP_PATIENCE_MS);
    subnetra_packet_send(m->packet, PACKET_MESH, NULL, 0);
}
