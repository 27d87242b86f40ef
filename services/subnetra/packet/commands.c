#include "services/subnetra/packet/commands.h"

#include <errno.h>
#include <sys/epoll.h>

#include "os/file.h"

enum { TURN = 64, LAST_TURNS = 2 * SW_SUBNETRA_MAX_PEERS / TURN };

int subnetra_watch(int epoll, int fd, uint32_t source)
{
    struct epoll_event event = { .events = EPOLLIN, .data.u32 = source };
    return epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event) < 0 ? -errno : 0;
}

/* Another process holds it too, so closing it would not be enough. */
void subnetra_unwatch_and_close(int epoll, int *fd)
{
    if (*fd >= 0)
        epoll_ctl(epoll, EPOLL_CTL_DEL, *fd, NULL);
    os_close(fd);
}

static void detach(subnetra_commands *c)
{
    subnetra_unwatch_and_close(c->epoll, &c->fd);
    subnetra_unwatch_and_close(c->epoll, &c->pump->bridge);
}

int subnetra_commands_attach(subnetra_commands *c, os_fds *fds)
{
    for (size_t i = 0; i < LAST_TURNS && c->fd >= 0; i++) /* the last one's goodbyes */
        subnetra_commands_serve(c);
    detach(c);
    for (size_t i = 0; i < SUBNETRA_MAX_KEPT_SOCKETS; i++)
        subnetra_unwatch_and_close(c->epoll, &c->pump->kept[i].fd);
    sw_mesh_datapath_change(c->pump->mesh, &(sw_mesh_change){ .kind = SW_MESH_SET_SELF });
    if (fds->count != 2)
        return fds->count ? -EMFILE : 0;
    c->fd = fds->fd[0];
    c->pump->bridge = fds->fd[1];
    fds->count = 0;
    int err = subnetra_watch(c->epoll, c->fd, SOURCE_COMMANDS);
    return err ? err : subnetra_watch(c->epoll, c->pump->bridge, SOURCE_BRIDGE);
}

bool subnetra_commands_send_event(void *context, const sw_mesh_event *event, sw_text body)
{
    const subnetra_commands *c = context;
    struct iovec parts[] = { { (void *)event, sizeof *event }, { (void *)body.at, body.len } };
    return os_send_with_fds(c->fd, (struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 }, NULL, MSG_DONTWAIT) >
           0;
}

static void keep_socket(subnetra_commands *c, const os_udp_socket *socket, os_fds *fds)
{
    for (uint32_t i = 0; i < SUBNETRA_MAX_KEPT_SOCKETS && fds->count; i++) {
        os_udp_socket *kept = &c->pump->kept[i];
        if (kept->fd < 0 && subnetra_watch(c->epoll, fds->fd[0], SOURCE_KEPT + i) == 0) {
            *kept = (os_udp_socket){ fds->fd[0], socket->family, socket->port, .gso = c->pump->twin.gso };
            fds->fd[0] = fds->fd[--fds->count];
            return;
        }
    }
}

static void close_socket(subnetra_commands *c, uint16_t number)
{
    for (size_t i = 0; i < SUBNETRA_MAX_KEPT_SOCKETS; i++)
        if (c->pump->kept[i].port == number)
            subnetra_unwatch_and_close(c->epoll, &c->pump->kept[i].fd);
}

/* False if there was none. */
static bool serve_one(subnetra_commands *c)
{
    subnetra_command_header command;
    uint8_t datagram[SW_MESH_MAX_DATAGRAM];
    os_fds fds = { 0 };
    struct iovec parts[] = { { &command, sizeof command }, { datagram, sizeof datagram } };
    ssize_t len =
        os_recv_with_fds(c->fd, &(struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 }, &fds, MSG_DONTWAIT);
    bool is_whole = len >= (ssize_t)sizeof command;
    if (!is_whole && len != -EAGAIN && len != -ECONNRESET)
        detach(c);
    else if (is_whole && command.kind == COMMAND_CHANGE)
        sw_mesh_datapath_change(c->pump->mesh, &command.change);
    else if (is_whole && command.kind == COMMAND_SEND)
        subnetra_pump_send_control(c->pump, &command.send.to, command.send.ttl,
                                   (struct iovec){ datagram, (size_t)len - sizeof command });
    else if (is_whole && command.kind == COMMAND_KEEP_SOCKET)
        keep_socket(c, &command.socket, &fds);
    else if (is_whole && command.kind == COMMAND_CLOSE_SOCKET)
        close_socket(c, command.socket.port);
    os_fds_close(&fds);
    sw_wipe(&command, sizeof command);
    return is_whole || len == -ECONNRESET;
}

void subnetra_commands_serve(subnetra_commands *c)
{
    for (size_t i = 0; i < TURN && c->fd >= 0 && serve_one(c); i++)
        continue;
    subnetra_pump_release(c->pump);
}
