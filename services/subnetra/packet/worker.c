#include "services/subnetra/messages.h"

#include <errno.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/sandbox.h"
#include "runtime/channel.h"
#include "services/subnetra/packet/pump.h"

enum { MAX_ORDER = 2 * SW_SUBNETRA_MAX_CONFIG };

/* What epoll reports. A value below these is the index of a socket. */
enum { SOURCE_DEVICE = SW_SUBNETRA_MAX_PORTS, SOURCE_TIMER, SOURCE_PARENT, SOURCES };

typedef struct {
    int channel, epoll, timer;
    sw_buffer peer_ids; /* uint16_t[], in config order */
    sw_buffer config_text;
    subnetra_pump pump;
} worker;

static int watch(const worker *w, int fd, uint32_t source)
{
    struct epoll_event event = { .events = EPOLLIN, .data.u32 = source };
    return epoll_ctl(w->epoll, EPOLL_CTL_ADD, fd, &event) < 0 ? -errno : 0;
}

static int take_device(worker *w, rt_message *order)
{
    subnetra_pump *pump = &w->pump;
    if (order->fds.count != 2)
        return -EMFILE;
    memcpy(&pump->device, order->body.data, sizeof pump->device);
    pump->tun.fd = order->fds.fd[0];
    pump->tun.coalesce = pump->device.offloads;
    pump->tun.run.udp = pump->device.udp;
    pump->loop_pipe = order->fds.fd[1];
    order->fds.count = 0;
    return 0;
}

static int take_sockets(worker *w, rt_message *order)
{
    subnetra_pump *pump = &w->pump;
    if (order->fds.count * sizeof(os_udp_socket) != order->body.len)
        return -EMFILE;
    for (size_t i = 0; i < pump->socket_count; i++) {
        epoll_ctl(w->epoll, EPOLL_CTL_DEL, pump->sockets[i].fd, NULL);
        close(pump->sockets[i].fd);
    }
    memcpy(pump->sockets, order->body.data, order->body.len);
    pump->socket_count = order->fds.count;
    order->fds.count = 0;
    int err = 0;
    for (uint32_t i = 0; i < pump->socket_count && !err; i++) {
        pump->sockets[i].fd = order->fds.fd[i];
        err = watch(w, pump->sockets[i].fd, i);
    }
    return err;
}

static sw_status add(sw_subnetra_config *config, const subnetra_addition *additions, size_t count)
{
    sw_subnetra_peer_config *peer = config->peer_count ? config->peers[0] : NULL;
    sw_status status = SW_OK;
    for (const subnetra_addition *a = additions; a < additions + count && status == SW_OK; a++) {
        if (!a->id)
            status = sw_subnetra_config_add_route(config, peer, a->network);
        else if (peer && peer->id == a->id) /* a spoke's hub, which the text must name */
            peer->rotating = true;
        else
            status = sw_subnetra_config_add_peer(config, a->id, a->network, &peer);
    }
    return status;
}

static sw_status parse(worker *w, sw_text text, sw_subnetra_config **config)
{
    sw_text whole = text.len ? text : sw_buffer_text(&w->config_text);
    sw_status status = sw_subnetra_config_parse(whole, NULL, NULL, config);
    if (status != SW_OK || !text.len)
        return status;
    sw_buffer_release(&w->config_text);
    if ((*config)->enrol_address.port)
        sw_buffer_add(&w->config_text, text.at, text.len);
    return w->config_text.err;
}

/* The parent has checked all of it, so only memory can run out. */
static int configure(worker *w, const sw_buffer *body)
{
    const subnetra_configure_order *order = (const void *)body->data;
    const sw_subnetra_rule *rules = (const void *)(order + 1);
    const subnetra_addition *additions = (const void *)(rules + order->rule_count);
    const char *text = (const char *)(additions + order->addition_count);
    sw_subnetra_node **node = &w->pump.node;
    bool first = !*node;

    sw_subnetra_config *config;
    sw_status status = parse(w, (sw_text){ text, (size_t)(body->data + body->len - text) }, &config);
    if (status == SW_OK)
        status = add(config, additions, order->addition_count);
    if (status == SW_OK)
        status = first ? sw_subnetra_node_new(config, order->epoch, node)
                       : sw_subnetra_node_configure(*node, config, order->epoch);
    if (status == SW_OK)
        status = sw_subnetra_node_set_rules(*node, rules, order->rule_count);
    sw_buffer_truncate(&w->peer_ids, 0);
    for (size_t i = 0; status == SW_OK && i < config->peer_count; i++)
        sw_buffer_add(&w->peer_ids, &config->peers[i]->id, sizeof(uint16_t));
    sw_subnetra_config_free(config);
    if (status != SW_OK || w->peer_ids.err)
        return -ENOMEM;
    return first ? watch(w, w->pump.tun.fd, SOURCE_DEVICE) : 0;
}

static void report(const worker *w, sw_buffer *out)
{
    const subnetra_pump *pump = &w->pump;
    subnetra_totals totals = { .coalesce = pump->tun.coalesce,
                               .gso = pump->sockets[0].gso && !pump->sender.gso_broken };
    for (sw_subnetra_counter c = 0; c <= SW_SUBNETRA_DROP_UDP_NO_KEY; c++)
        totals.counters[c] = sw_subnetra_node_counter(pump->node, c);
    sw_buffer_add(out, &totals, sizeof totals);

    const uint16_t *ids = (const void *)w->peer_ids.data;
    for (size_t i = 0; i < w->peer_ids.len / sizeof *ids; i++) {
        sw_subnetra_peer_info p = { .size = sizeof p };
        sw_subnetra_node_peer(pump->node, ids[i], &p);
        if (!sw_endpoint_has_ip(&p.endpoint))
            p.endpoint = sw_endpoint_ipv4(0, 0); /* shown as 0.0.0.0:0, which scripts for stock can read */
        bool gso = totals.gso && os_udp_can_segment(&pump->sender, &p.endpoint, SIZE_MAX);
        subnetra_peer_report peer = { p.endpoint,   p.seen,     gso,          p.last_seen_ns,
                                      p.rx_packets, p.rx_bytes, p.tx_packets, p.tx_bytes };
        sw_buffer_add(out, &peer, sizeof peer);
    }
}

static sw_status change_key(sw_subnetra_node *node, const subnetra_key_order *order)
{
    if (order->change == KEY_SWAP)
        return sw_subnetra_node_swap_keys(node, order->id);
    return sw_subnetra_node_set_spare(node, order->id, order->change == KEY_SET_SPARE ? order->psk : NULL);
}

static int carry_out(worker *w, rt_message *order, sw_buffer *answer)
{
    sw_subnetra_node *node = w->pump.node;
    const void *body = order->body.data;
    const subnetra_endpoint_order *moved = body;
    switch ((subnetra_order)order->type) {
    case ORDER_DEVICE:
        return take_device(w, order);
    case ORDER_SOCKETS:
        return take_sockets(w, order);
    case ORDER_CONFIGURE:
        return configure(w, &order->body);
    case ORDER_KEY:
        return change_key(node, body) ? -ENOENT : 0;
    case ORDER_RULES:
        return sw_subnetra_node_set_rules(node, body, order->body.len / sizeof(sw_subnetra_rule)) ? -ENOMEM
                                                                                                  : 0;
    case ORDER_ENDPOINT:
        return sw_subnetra_node_set_endpoint(node, moved->id, &moved->endpoint) ? -ENOENT : 0;
    case ORDER_ANNOUNCE:
        os_udp_forget(&w->pump.sender);
        sw_subnetra_node_announce(node);
        return 0;
    case ORDER_REPORT:
        report(w, answer);
        return answer->err ? -ENOMEM : 0;
    }
    return -EPROTO;
}

static int obey(worker *w)
{
    rt_message order;
    sw_buffer answer = { 0 };
    int err = rt_channel_await(w->channel, MAX_ORDER, &order);
    if (!err)
        err = carry_out(w, &order, &answer);
    if (!err)
        err = rt_channel_send(w->channel, order.type, answer.data, answer.len, NULL);
    rt_message_release(&order);
    sw_buffer_release(&answer);
    return err;
}

/* Setting the timer also clears it. CLOCK_BOOTTIME makes a keepalive that fell due in sleep go out on resume.
 */
static int set_timer(worker *w)
{
    uint64_t deadline = sw_subnetra_node_deadline(w->pump.node);
    struct itimerspec when = { .it_value = os_timespec(deadline == UINT64_MAX ? 0 : SW_MAX(deadline, 1)) };
    return timerfd_settime(w->timer, TFD_TIMER_ABSTIME, &when, NULL) < 0 ? -errno : 0;
}

static int step(worker *w)
{
    struct epoll_event events[SOURCES];
    int count = epoll_wait(w->epoll, events, SOURCES, -1), err = 0;
    if (count < 0)
        return errno == EINTR ? 0 : -errno;
    bool ordered = false;
    for (int i = 0; i < count && !err; i++) {
        uint32_t source = events[i].data.u32;
        if (source == SOURCE_PARENT) {
            ordered = true; /* last, since it may replace the sockets */
        } else if (source == SOURCE_DEVICE) {
            err = subnetra_pump_device(&w->pump);
        } else if (source == SOURCE_TIMER) {
            subnetra_pump_keepalives(&w->pump);
            err = set_timer(w);
        } else {
            err = subnetra_pump_socket(&w->pump, &w->pump.sockets[source]);
        }
    }
    if (ordered && !err && !(err = obey(w)))
        err = set_timer(w);
    return err;
}

static int start(worker *w)
{
    static const char *const calls[] = { "recvmmsg",        "recvmmsg_time64",   "sendmmsg",
                                         "timerfd_settime", "timerfd_settime64", NULL };
    subnetra_pump_init(&w->pump);
    w->epoll = epoll_create1(0);
    w->timer = timerfd_create(CLOCK_BOOTTIME, TFD_NONBLOCK);
    if (w->epoll < 0 || w->timer < 0)
        return -errno;
    int err = watch(w, w->channel, SOURCE_PARENT);
    if (!err)
        err = watch(w, w->timer, SOURCE_TIMER);
    if (!err)
        err = os_sandbox_enter(calls);
    while (!err && !w->pump.node)
        err = obey(w);
    return err ? err : set_timer(w);
}

int subnetra_worker_main(int channel, void *context)
{
    static worker w; /* its buffers take memory only once they are used */
    (void)context;
    w.channel = channel;
    int err = start(&w);
    while (!err)
        err = step(&w);
    sw_subnetra_node_free(w.pump.node);
    sw_buffer_release(&w.config_text);
    if (err == -EBADFD || err == -EFAULT)
        os_say("the device %s was deleted", w.pump.device.name);
    else if (err != -EPIPE)
        os_say("the packet process cannot go on: %s", strerror(-err));
    return err != -EPIPE;
}
