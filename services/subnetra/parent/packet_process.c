#include "services/subnetra/parent/packet_process.h"

#include <errno.h>

#include "os/log.h"

enum { STOP_PATIENCE_MS = 3000 };

static const char what[] = "the packet process";

static bool on_message(void *context, rt_message *message)
{
    (void)context, (void)message;
    return false; /* it only ever answers */
}

static void on_end(void *context)
{
    rt_service_fail(context);
}

bool subnetra_packet_start(subnetra_packet_process *p, rt_service *service)
{
    rt_supervisor supervisor = { what, service->base, service, on_message, .on_end = on_end };
    p->service = service;
    int err = rt_child_start(&p->child, "sealwire-packet", subnetra_packet_main, NULL);
    if (!err && !rt_child_supervise(&p->child, supervisor))
        err = -ENOMEM;
    if (err)
        os_say("cannot start %s: %s", what, strerror(-err));
    return !err;
}

void subnetra_packet_stop(subnetra_packet_process *p)
{
    rt_child_stop_and_report(&p->child, what, STOP_PATIENCE_MS);
}

static bool fail(subnetra_packet_process *p, int err)
{
    if (err == -ENOMEM)
        os_say("out of memory");
    else if (err != -EPIPE)
        os_say("%s does not answer: %s", what, strerror(-err));
    if (err == -ETIMEDOUT)
        rt_child_stop(&p->child, 0);
    rt_service_fail(p->service);
    return false;
}

/* `answer` is to have `answer_len` bytes. */
static bool ask(subnetra_packet_process *p, subnetra_packet_message type, sw_text body, const os_fds *fds,
                sw_buffer *answer, size_t answer_len)
{
    if (p->service->failed)
        return false;
    rt_message reply = { 0 };
    int err = rt_channel_send(p->child.channel, type, body.at, body.len, fds);
    if (!err)
        err = rt_child_recv(&p->child, answer_len, &reply);
    if (!err && reply.body.len != answer_len)
        err = -EPROTO;
    if (!err && answer) {
        *answer = reply.body;
        reply.body = (sw_buffer){ 0 };
    }
    rt_message_release(&reply);
    return err ? fail(p, err) : true;
}

bool subnetra_packet_send_fds(subnetra_packet_process *p, subnetra_packet_message type, const void *body,
                              size_t len, const os_fds *fds)
{
    return ask(p, type, sw_bytes(body, len), fds, NULL, 0);
}

bool subnetra_packet_send(subnetra_packet_process *p, subnetra_packet_message type, const void *body,
                          size_t len)
{
    return subnetra_packet_send_fds(p, type, body, len, NULL);
}

static bool send_and_release(subnetra_packet_process *p, subnetra_packet_message type, sw_buffer *body)
{
    bool sent = body->err ? fail(p, -ENOMEM) : subnetra_packet_send(p, type, body->data, body->len);
    sw_buffer_release(body);
    return sent;
}

static void add_peer(sw_buffer *body, const sw_subnetra_peer_config *config)
{
    subnetra_peer peer = { config->id,
                           config->rotating,
                           config->member_link,
                           config->host,
                           config->endpoint,
                           config->allowed_src,
                           .route_count = (uint32_t)config->route_count };
    memcpy(peer.psk, config->psk, sizeof peer.psk);
    sw_buffer_add(body, &peer, sizeof peer);
    sw_wipe(&peer, sizeof peer);
}

static void add_routes(sw_buffer *body, const sw_subnetra_peer_config *peer)
{
    sw_buffer_add(body, peer->routes, peer->route_count * sizeof *peer->routes);
}

bool subnetra_packet_configure(subnetra_packet_process *p, const sw_subnetra_config *config, uint64_t epoch,
                               const sw_subnetra_rule *rules, size_t rule_count)
{
    sw_buffer body = { 0 };
    subnetra_settings settings = {
        .epoch = epoch,
        .role = config->role,
        .local_id = config->local_id,
        .obfuscate = config->obfuscate,
        .keepalive_secs = config->keepalive_secs,
        .listen_port_count = config->listen_port_count,
        .peer_count = config->peer_count,
        .rule_count = rule_count,
    };
    memcpy(settings.listen_ports, config->listen_ports, sizeof settings.listen_ports);
    for (size_t i = 0; i < config->peer_count; i++)
        settings.route_count += config->peers[i]->route_count;
    sw_buffer_add(&body, &settings, sizeof settings);
    for (size_t i = 0; i < config->peer_count; i++)
        add_peer(&body, config->peers[i]);
    for (size_t i = 0; i < config->peer_count; i++)
        add_routes(&body, config->peers[i]);
    sw_buffer_add(&body, rules, rule_count * sizeof *rules);
    return send_and_release(p, PACKET_CONFIGURE, &body);
}

bool subnetra_packet_put_peer(subnetra_packet_process *p, const sw_subnetra_peer_config *peer)
{
    sw_buffer body = { 0 };
    add_peer(&body, peer);
    add_routes(&body, peer);
    return send_and_release(p, PACKET_PUT_PEER, &body);
}

void subnetra_packet_change_key(subnetra_packet_process *p, uint16_t id, sw_enrol_key_change change,
                                const uint8_t *psk)
{
    subnetra_key_change key = { .id = id, .change = change };
    if (psk)
        memcpy(key.psk, psk, sizeof key.psk);
    subnetra_packet_send(p, PACKET_KEY, &key, sizeof key);
    sw_wipe(&key, sizeof key);
}

bool subnetra_packet_report(subnetra_packet_process *p, const uint16_t *ids, size_t count, sw_buffer *report)
{
    return ask(p, PACKET_REPORT, sw_bytes(ids, count * sizeof *ids), NULL, report,
               sizeof(subnetra_totals) + count * sizeof(subnetra_peer_report));
}
