#include "services/lewes/client.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <unistd.h>

#include "crypto/random.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/resolve.h"
#include "os/socket.h"
#include "os/tcp.h"
#include "services/lewes/kem.h"
#include "services/lewes/wire.h"

enum { CONNECT_MS = 10000, HANDSHAKE_MS = 15000, EXCHANGE_MS = 30000, READ_SIZE = 4096 };

static uint64_t deadline_of(const lewes_client *c, unsigned default_ms)
{
    return os_now() + (c->timeout_ms ? c->timeout_ms : default_ms) * SW_MILLISECOND;
}

static sw_status wait_for(const lewes_client *c, short events, uint64_t deadline)
{
    struct pollfd ready = { .fd = c->fd, .events = events };
    return os_now() < deadline && poll(&ready, 1, os_milliseconds_until(deadline)) ? SW_OK : SW_ERR_TIMEOUT;
}

/* Appends a packet as it goes on TCP. */
static void frame(const lewes_client *c, sw_text packet, sw_buffer *out)
{
    uint8_t prefix[SW_FRAME_PREFIX];
    lewes_store_length(prefix, c->target->wire, packet.len);
    if (packet.len && !sw_lewes_link_awaited(c->link))
        sw_buffer_add(out, prefix, sizeof prefix);
    sw_buffer_add(out, packet.at, packet.len);
}

static sw_status send_bytes(const lewes_client *c, sw_text bytes, uint64_t deadline)
{
    for (size_t sent = 0; sent < bytes.len;) {
        ssize_t n = os_tcp_write(c->fd, bytes.at + sent, bytes.len - sent);
        if (n < 0)
            return SW_ERR_TRUNCATED;
        if (n == 0 && wait_for(c, POLLOUT, deadline) != SW_OK)
            return SW_ERR_TIMEOUT;
        sent += (size_t)n;
    }
    return SW_OK;
}

static sw_status recv_packet(lewes_client *c, sw_text *packet, uint64_t deadline)
{
    char bytes[READ_SIZE];
    sw_status status;
    sw_queue_tidy(&c->in);
    while ((status = sw_lewes_link_find(c->link, sw_bytes(sw_queue_head(&c->in), sw_queue_len(&c->in)),
                                        packet)) == SW_ERR_TRUNCATED) {
        if (wait_for(c, POLLIN, deadline) != SW_OK)
            return SW_ERR_TIMEOUT;
        ssize_t n = read(c->fd, bytes, sizeof bytes);
        if (n == 0 || (n < 0 && errno != EAGAIN && errno != EINTR))
            return SW_ERR_TRUNCATED;
        sw_buffer_add(&c->in.bytes, bytes, (size_t)SW_MAX(n, 0));
        if (c->in.bytes.err)
            return SW_ERR_NO_MEMORY;
    }
    if (status == SW_OK)
        c->in.taken = (size_t)(packet->at - c->in.bytes.data) + packet->len;
    return status;
}

static sw_status exchange(lewes_client *c, sw_text request, sw_text *reply, uint64_t deadline);

static sw_status unwrap_forwarded(sw_text *reply)
{
    sw_lewes_response response = { .size = sizeof response };
    sw_status status = sw_lewes_wire2_response_read(*reply, &response);
    if (status == SW_OK && response.mode != SW_LEWES_FORWARD)
        return SW_ERR_VIOLATION;
    *reply = response.packet;
    return status;
}

static sw_status forward(lewes_client *c, sw_text packet, sw_text *reply, uint64_t deadline)
{
    sw_lewes_request request = { .size = sizeof request,
                                 .mode = SW_LEWES_FORWARD,
                                 .address = c->address,
                                 .packet = packet,
                                 .answer_size = (uint32_t)sw_lewes_link_awaited(c->link) };
    uint8_t data[SW_LEWES_MAX_PACKET];
    size_t len;
    memcpy(request.key, c->target->key, sizeof request.key);
    sw_status status = lewes_codec_of(c->target->wire).write_request(&request, data, sizeof data, &len);
    if (status == SW_OK)
        status = exchange(c->via, sw_bytes(data, len), reply, deadline);
    if (status == SW_OK && c->target->wire == 2)
        status = unwrap_forwarded(reply);
    return status;
}

/* An entry of wire 1 frames the packet itself. */
static sw_status round_trip(lewes_client *c, sw_text packet, sw_text framed, sw_text *reply,
                            uint64_t deadline)
{
    if (c->via)
        return forward(c, c->target->wire == 2 ? framed : packet, reply, deadline);
    sw_status status = send_bytes(c, framed, deadline);
    return status == SW_OK ? recv_packet(c, reply, deadline) : status;
}

/* Sends a packet, if there is one, and feeds the link the next that arrives. */
static sw_status turn(lewes_client *c, sw_text packet, sw_lewes_event *event, uint64_t deadline)
{
    sw_text reply = { 0 };
    sw_buffer framed = { 0 };
    frame(c, packet, &framed);
    sw_status status = framed.err;
    if (status == SW_OK)
        status = round_trip(c, packet, sw_buffer_text(&framed), &reply, deadline);
    sw_buffer_release(&framed);
    if (status != SW_OK)
        return status;
    return sw_lewes_link_recv(c->link, os_time(), (uint8_t *)reply.at, reply.len, event);
}

static sw_status exchange(lewes_client *c, sw_text request, sw_text *reply, uint64_t deadline)
{
    sw_lewes_event event = { .size = sizeof event };
    uint8_t packet[SW_LEWES_MAX_PACKET];
    size_t len;
    sw_status status = sw_lewes_link_seal(c->link, request, packet, sizeof packet, &len);
    if (status == SW_OK)
        status = turn(c, sw_bytes(packet, len), &event, deadline);
    while (status == SW_OK && event.kind != SW_LEWES_DATA) /* the gateway is rekeying */
        status = turn(c, sw_bytes(event.reply, event.reply_len), &event, deadline);
    *reply = event.data;
    return status;
}

sw_status lewes_client_exchange(lewes_client *c, sw_text request, sw_text *reply)
{
    return exchange(c, request, reply, deadline_of(c, EXCHANGE_MS));
}

/* An entry gateway takes no host name. */
static sw_status locate(lewes_client *c)
{
    const sw_remote *remote = &c->target->remote;
    c->address = (sw_endpoint){ .port = remote->port };
    int err = sw_endpoint_parse_ip(sw_text_of(remote->host), &c->address)
                  ? 0
                  : os_resolve(remote->host, &c->address);
    c->cause = gai_strerror(err);
    return err ? SW_ERR_SYSTEM : SW_OK;
}

static sw_status reach(lewes_client *c)
{
    const sw_remote *remote = &c->target->remote;
    os_sockaddr name = { .v6 = { 0 } };
    unsigned timeout_ms = c->timeout_ms ? c->timeout_ms : CONNECT_MS;
    if (!c->connected)
        c->fd = os_tcp_connect_marked(remote->host, remote->port, c->mark, timeout_ms, &c->cause);
    c->connected = c->fd >= 0;
    if (!c->connected)
        return SW_ERR_SYSTEM;
    getpeername(c->fd, &name.any, &(socklen_t){ sizeof name });
    c->address = os_sockaddr_endpoint(&name);
    return SW_OK;
}

static sw_status dial(lewes_client *c, sw_lewes_event *event)
{
    const lewes_target *t = c->target;
    sw_lewes_options options = { .size = sizeof options };
    sw_lewes_dial_options call = {
        .size = sizeof call,
        .kem = t->kem,
        .pin = t->pinned ? t->pin : NULL,
        .forwarded = c->via,
        .wire = t->wire,
        .gateway_x25519 = t->is_foreign ? t->x25519 : NULL,
        .x25519_secret = c->x25519_secret,
    };
    memcpy(call.gateway_key, t->key, sizeof call.gateway_key);
    if (c->seed)
        memcpy(options.seed, c->seed, sizeof options.seed);
    else
        sw_random(options.seed, sizeof options.seed);
    sw_status status = sw_lewes_node_new(&options, &c->node);
    sw_wipe(&options, sizeof options);
    return status != SW_OK ? status : sw_lewes_link_dial(c->node, os_time(), &call, event, &c->link);
}

static void finish_step(lewes_client *c, uint64_t *started)
{
    uint64_t now = os_now();
    c->step_ns[c->step++] = now - *started;
    *started = now;
    while (!lewes_step_is_used(c->step, c->target->wire))
        c->step++;
}

sw_status lewes_client_open(lewes_client *c)
{
    static const sw_lewes_event_kind ends[] = { [LEWES_STEP_HELLO] = SW_LEWES_HELLO,
                                                [LEWES_STEP_KKT] = SW_LEWES_KEM_KEY,
                                                [LEWES_STEP_PSQ] = SW_LEWES_PSK,
                                                [LEWES_STEP_NOISE] = SW_LEWES_OPENED };
    sw_lewes_event event = { .size = sizeof event };
    uint64_t started = os_now();
    c->step = LEWES_STEP_CONNECT;
    sw_status status = c->via ? locate(c) : reach(c);
    if (status != SW_OK)
        return status;
    finish_step(c, &started);
    uint64_t deadline = deadline_of(c, HANDSHAKE_MS);
    for (status = dial(c, &event); status == SW_OK && c->step < LEWES_STEP_OPEN;) {
        status = turn(c, sw_bytes(event.reply, event.reply_len), &event, deadline);
        if (status == SW_OK && (event.kind == ends[c->step] || event.kind == SW_LEWES_OPENED))
            finish_step(c, &started);
    }
    if (status == SW_OK)
        c->session = *sw_lewes_link_session(c->link);
    return status;
}

void lewes_client_close(lewes_client *c)
{
    if (c->connected)
        close(c->fd);
    sw_lewes_link_free(c->link);
    sw_lewes_node_free(c->node);
    sw_buffer_release(&c->in.bytes);
    c->connected = false;
    c->link = NULL;
    c->node = NULL;
    c->in.taken = 0;
}

const char *lewes_step_name(lewes_step step)
{
    return (const char *[]){ "connect", "hello", "kkt", "psq", "noise", "request" }[step];
}

bool lewes_step_is_used(lewes_step step, unsigned wire)
{
    return wire != 2 || (step != LEWES_STEP_HELLO && step != LEWES_STEP_NOISE);
}

bool lewes_is_transient(sw_status status)
{
    return status == SW_ERR_SYSTEM || status == SW_ERR_TRUNCATED || status == SW_ERR_TIMEOUT ||
           status == SW_ERR_BUSY || status == SW_ERR_COLLISION;
}

/* A gateway closes in silence whatever the fault, so the step is all that there is to go by. */
static const char *hint_for(const lewes_client *c, sw_status status)
{
    bool kkt = c->step == LEWES_STEP_KKT, wire2 = c->target->wire == 2;
    bool turned_away = status == SW_ERR_TRUNCATED && c->step == (wire2 ? LEWES_STEP_KKT : LEWES_STEP_HELLO);
    if (status == SW_ERR_TIMEOUT && c->step == LEWES_STEP_HELLO)
        return "check the address and that the gateway is running; or it may speak only --wire 2, as Nym's "
               "do today";
    if (status == SW_ERR_SYSTEM && c->mark)
        return "check the address and the firewall; and if a tunnel that has run out is up, take it down "
               "first";
    if (status == SW_ERR_SYSTEM || status == SW_ERR_TIMEOUT)
        return "check the address, that the gateway is running, and that a firewall lets TCP reach it";
    if (turned_away && c->via)
        return "the entry must list this exit's key and address in forward_exits, and be able to reach it";
    if (turned_away && wire2)
        return "check the key; or the gateway may be full, or speak only --wire 1, as sealwire 0.1 does";
    if (turned_away)
        return "check that this clock is within 30 s of the gateway's; or the gateway may be full, or speak "
               "only --wire 2, as Nym's do today";
    if (kkt && status == SW_ERR_UNSUPPORTED)
        return "try --kem x-wing or --kem ml-kem-768; or --kem x25519, which is not post-quantum";
    if (kkt && status == SW_ERR_AUTH)
        return c->target->pinned
                   ? "check the key and the pin against 'sealwire lewes id' and 'id --pins' there"
                   : "check the key against 'sealwire lewes id' on the gateway";
    if (kkt && !wire2 && status != SW_ERR_NO_MEMORY && c->target->kem != SW_LEWES_X25519)
        return "Nym's gateways of 2026.2 answer like this. They speak only --kem x25519, which is not "
               "post-quantum";
    return NULL;
}

void lewes_client_explain(const lewes_client *c, sw_status status, bool hint)
{
    const char *name = c->target->remote.text, *step = lewes_step_name(c->step);
    if (status == SW_ERR_NO_PROVIDER) {
        lewes_kem_explain("use post-quantum keys", status);
        return;
    }
    if (status == SW_ERR_SYSTEM)
        os_say("cannot connect to %s: %s", name, c->cause);
    else if (status == SW_ERR_TRUNCATED)
        os_say("%s closed the connection at the %s step%s", name, step, c->via ? ", or its entry did" : "");
    else if (status == SW_ERR_UNSUPPORTED && c->step == LEWES_STEP_KKT)
        os_say("%s does not offer %s", name, lewes_kem_name(c->target->kem));
    else if (status == SW_ERR_AUTH && c->step == LEWES_STEP_KKT)
        os_say("%s does not hold that key%s", name, c->target->pinned ? ", or not the pinned KEM key" : "");
    else
        os_say("%s failed at the %s step: %s", name, step, sw_strerror(status));
    const char *advice = hint ? hint_for(c, status) : NULL;
    if (advice)
        os_hint("%s", advice);
}
