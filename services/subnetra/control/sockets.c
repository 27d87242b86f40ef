#include "services/subnetra/control/sockets.h"

#include <unistd.h>

#include "services/subnetra/messages.h"

struct subnetra_punch_socket {
    subnetra_punch_sockets *owner;
    uint16_t number;
    bool given;
    os_udp_socket udp;
    rt_event readable;
    LIST_ENTRY(subnetra_punch_socket) all;
};

static subnetra_punch_socket *find(const subnetra_punch_sockets *s, uint16_t number)
{
    subnetra_punch_socket *socket = LIST_FIRST(&s->all);
    while (socket && socket->number != number)
        socket = LIST_NEXT(socket, all);
    return socket;
}

static void on_readable(void *context)
{
    const subnetra_punch_socket *socket = context;
    subnetra_punch_sockets *s = socket->owner;
    int count = os_udp_recv(&s->receiver, &socket->udp, OS_UDP_RECV_BATCH);
    for (int i = 0; i < count; i++) {
        const os_udp_train *train = &s->receiver.trains[i];
        sw_mesh_address from = { train->remote, train->local };
        from.local.port = socket->number;
        s->on_datagram(s->context, &from, sw_bytes(train->data, train->len));
    }
}

static void free_socket(subnetra_punch_socket *socket)
{
    rt_event_release(&socket->readable);
    close(socket->udp.fd);
    free(socket);
}

uint16_t subnetra_punch_open(subnetra_punch_sockets *s, uint16_t number)
{
    subnetra_punch_socket *socket = calloc(1, sizeof *socket);
    if (!socket || os_udp_open(&socket->udp, 0, false) < 0) {
        free(socket);
        return 0;
    }
    socket->owner = s;
    socket->number = number;
    os_udp_never_fragment(&socket->udp);
    if (!rt_event_init(&socket->readable, s->base, socket->udp.fd, EV_READ | EV_PERSIST, on_readable,
                       socket) ||
        !rt_event_enable(&socket->readable, true)) {
        free_socket(socket);
        return 0;
    }
    LIST_INSERT_HEAD(&s->all, socket, all);
    return socket->udp.port;
}

const os_udp_socket *subnetra_punch_give(subnetra_punch_sockets *s, uint16_t number)
{
    subnetra_punch_socket *socket = find(s, number);
    if (!socket || socket->given || s->given_count == SUBNETRA_MAX_KEPT_SOCKETS)
        return NULL;
    rt_event_enable(&socket->readable, false);
    os_udp_report_ecn(&socket->udp);
    socket->given = true;
    s->given_count++;
    return &socket->udp;
}

static void ignore_failure(void *context, void *tag, int err)
{
    (void)context, (void)tag, (void)err;
}

bool subnetra_punch_send(subnetra_punch_sockets *s, const sw_mesh_address *to, uint8_t ttl, sw_text datagram)
{
    const subnetra_punch_socket *socket = find(s, to->local.port);
    if (!socket || socket->given)
        return false;
    s->sender.on_failure.report = ignore_failure;
    os_udp_send_marked(&s->sender, &socket->udp, (struct iovec){ (void *)datagram.at, datagram.len },
                       &to->remote, &to->local, (os_udp_marks){ .ttl = ttl }, NULL);
    os_udp_flush(&s->sender);
    return true;
}

bool subnetra_punch_close(subnetra_punch_sockets *s, uint16_t number)
{
    subnetra_punch_socket *socket = find(s, number);
    if (!socket)
        return false;
    bool given = socket->given;
    s->given_count -= given;
    LIST_REMOVE(socket, all);
    free_socket(socket);
    return given;
}
