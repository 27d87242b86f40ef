#include "services/lewes/worker/data_port.h"

#include <errno.h>
#include <unistd.h>

#include "os/clock.h"

enum { BATCH = 64, MIX_RETRY_MS = 20 };

static bool connect_mix_node(lewes_data_port *p)
{
    if (p->mix_socket < 0 && os_now() >= p->mix_retry_at) {
        p->mix_socket = lewes_parent_ask(p->parent, LEWES_MSG_MIX, 0);
        if (p->mix_socket < 0)
            p->mix_retry_at = os_now() + MIX_RETRY_MS * SW_MILLISECOND;
    }
    return p->mix_socket >= 0;
}

/* The mix node may start late, or start again. A full socket drops the packet. */
static bool send_to_mix_node(lewes_data_port *p, sw_text packet)
{
    for (int attempt = 0; attempt < 2 && p->config->mix_socket.text[0]; attempt++) {
        if (!connect_mix_node(p))
            return false;
        struct msghdr message = { .msg_iov = &(struct iovec){ (void *)packet.at, packet.len },
                                  .msg_iovlen = 1 };
        ssize_t sent = os_send_with_fds(p->mix_socket, message, NULL, MSG_DONTWAIT);
        if (sent >= 0 || sent == -EAGAIN)
            return sent >= 0;
        os_close(&p->mix_socket);
    }
    return false;
}

static uint64_t *counter_for(lewes_metrics *m, sw_status status)
{
    switch (status) {
    case SW_ERR_NOT_FOUND:
        return &m->data_unknown_session;
    case SW_ERR_FORBIDDEN:
        return &m->data_not_admitted;
    case SW_ERR_VIOLATION:
        return &m->data_unexpected_actions;
    case SW_ERR_AUTH:
        return &m->data_decrypt_errors;
    case SW_ERR_MALFORMED:
    case SW_ERR_TRUNCATED:
    case SW_ERR_LIMIT:
        return &m->data_parse_errors;
    default:
        return &m->data_state_machine_errors;
    }
}

/* False unless the frame is of the kind that holds plain data, which is 0. */
static bool skip_frame_header(sw_text *frame)
{
    if (frame->len < SW_LEWES_FRAME_HEADER || frame->at[0] || frame->at[1])
        return false;
    *frame = sw_bytes(frame->at + SW_LEWES_FRAME_HEADER, frame->len - SW_LEWES_FRAME_HEADER);
    return true;
}

/* Returns the counter for what became of it. */
static uint64_t *take_datagram(lewes_data_port *p, uint8_t *datagram, size_t len)
{
    lewes_metrics *m = p->metrics;
    sw_lewes_event event = { .size = sizeof event };
    sw_status status = sw_lewes_node_recv(p->node, os_now(), datagram, len, &event);
    if (status != SW_OK)
        return counter_for(m, status);
    lewes_account *a = lewes_accounts_find(p->accounts, event.session->peer_key);
    if (!p->config->open_data_port && (!a || !a->balance || lewes_account_has_expired(a)))
        return &m->data_not_admitted;
    if (event.session->wire == 2 && !skip_frame_header(&event.data))
        return &m->data_unexpected_actions;
    if (sw_lewes_mix_read(event.data, &(sw_lewes_mix){ .size = sizeof(sw_lewes_mix) }) != SW_OK)
        return &m->data_sphinx_parse_errors;
    if (!send_to_mix_node(p, event.data))
        return &m->data_forward_errors;
    if (a) {
        int64_t price = SW_MIN(a->balance, (int64_t)event.data.len);
        a->balance -= price;
        a->usage.bytes += price;
    }
    return &m->data_packets_forwarded;
}

static void on_readable(void *port)
{
    lewes_data_port *p = port;
    lewes_metrics *m = p->metrics;
    uint8_t datagram[SW_LEWES_MAX_DATAGRAM + 1]; /* so that one which is too long shows */
    for (int i = 0; i < BATCH; i++) {
        ssize_t n = read(p->socket, datagram, sizeof datagram);
        if (n < 0) {
            m->data_recv_errors += errno != EAGAIN;
            return;
        }
        uint64_t *counter = take_datagram(p, datagram, (size_t)n);
        ++*counter;
        m->data_packets_received++;
        m->data_packet_errors += counter != &m->data_packets_forwarded;
    }
}

bool lewes_data_port_start(lewes_data_port *p, struct event_base *base, int socket)
{
    p->socket = socket;
    p->mix_socket = -1;
    return rt_event_on_readable(&p->readable, base, socket, on_readable, p);
}
