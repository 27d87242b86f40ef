/* Which session a packet belongs to, and who may send it. */
#include "core/endpoint.h"
#include "core/options.h"
#include "core/text.h"
#include "lewes/rekey.h"
#include "lewes/wire2/handshake.h"
#include "lewes/wire2/transport.h"

struct sw_lewes_link {
    sw_lewes_node *node;
    sw_lp_role role;
    uint64_t origin;
    sw_lp_peer *peer; /* NULL while a gateway's link is unbound */
};

SW_FIRST_RELEASED(sw_lewes_dial_options, forwarded, 64);
SW_FIRST_RELEASED(sw_lewes_event, reply, 1448);
_Static_assert(sizeof(sw_lewes_event) == sw_lewes_event_first_size,
               "an event is filled in place, so check its size before each write to a later member");

static sw_status clear(sw_lewes_event *event)
{
    if (event->size < sw_lewes_event_first_size)
        return SW_ERR_ARGUMENT;
    event->kind = SW_LEWES_NOTHING;
    event->data = (sw_text){ 0 };
    event->session = NULL;
    event->reply_len = 0;
    return SW_OK;
}

static bool fits_wire(const sw_lewes_dial_options *options)
{
    return options->wire == 2 || (options->wire <= 1 && !options->gateway_x25519 && !options->x25519_secret);
}

sw_status sw_lewes_link_dial(sw_lewes_node *node, sw_time time, const sw_lewes_dial_options *options,
                             sw_lewes_event *event, sw_lewes_link **link)
{
    *link = NULL;
    sw_lewes_dial_options ours;
    if (clear(event) != SW_OK || !SW_OPTIONS_READ(sw_lewes_dial_options, &ours, options) || !fits_wire(&ours))
        return SW_ERR_ARGUMENT;
    sw_lewes_link *made = malloc(sizeof *made);
    if (!made)
        return SW_ERR_NO_MEMORY;
    *made = (sw_lewes_link){ .node = node, .role = SW_LP_CLIENT };
    sw_status status = ours.wire == 2 ? sw_lp2_dial(node, time.now_ns, &ours, &made->peer, event)
                                      : sw_lp_dial(node, time, &ours, &made->peer, event);
    if (status == SW_OK)
        *link = made;
    else
        free(made);
    return status;
}

sw_status sw_lewes_link_accept(sw_lewes_node *node, const sw_endpoint *remote, sw_lewes_link **link)
{
    *link = malloc(sizeof **link);
    if (!*link)
        return SW_ERR_NO_MEMORY;
    **link = (sw_lewes_link){ .node = node, .role = SW_LP_GATEWAY, .origin = sw_endpoint_network(remote) };
    return SW_OK;
}

static void unbind(sw_lewes_link *link)
{
    if (link->peer)
        sw_lp_peer_release(link->peer);
    link->peer = NULL;
}

void sw_lewes_link_free(sw_lewes_link *link)
{
    if (link)
        unbind(link);
    free(link);
}

static sw_lp_channel *channel_for(sw_lp_peer *peer, uint32_t index)
{
    if (index == peer->keys.current.index)
        return &peer->keys.current;
    return index && index == peer->keys.demoted.index ? &peer->keys.demoted : NULL;
}

typedef enum { STREAM, DATAGRAM } carrier;

static sw_status take_sealed(sw_lp_peer *peer, uint64_t now_ns, carrier via, sw_lp_packet *packet,
                             sw_lewes_event *event)
{
    sw_lp_channel *channel = channel_for(peer, packet->index);
    sw_status status = channel ? sw_lp_channel_open(channel, packet) : SW_ERR_FORBIDDEN;
    if (status != SW_OK)
        return status;
    if (packet->type != SW_LP_DATA) {
        status = via == STREAM ? sw_lp_rekey_step(peer, now_ns, channel, packet, event) : SW_ERR_VIOLATION;
    } else if ((status = sw_lp_open_data(channel, packet, &event->data)) == SW_OK) {
        sw_lp_channel_accept(channel, packet);
        event->kind = SW_LEWES_DATA;
    }
    if (status == SW_OK) {
        sw_lp_peer_touch(peer, now_ns);
        event->session = &peer->info;
    }
    return status;
}

/* A gateway may turn a connection away before it has read the index. */
static bool is_early_busy(sw_lp_packet *packet)
{
    return !packet->index && sw_lp_open(NULL, NULL, packet) == SW_OK && packet->type == SW_LP_BUSY;
}

static sw_status take_handshake(sw_lp_peer *peer, sw_time time, sw_lp_packet *packet, sw_lewes_event *event)
{
    if (packet->index != peer->info.index)
        return is_early_busy(packet) ? SW_ERR_BUSY : SW_ERR_FORBIDDEN;
    sw_status status =
        (peer->role == SW_LP_CLIENT ? sw_lp_client_step : sw_lp_gateway_step)(peer, time, packet, event);
    if (sw_lp_is_open(peer))
        event->session = &peer->info;
    return status;
}

static sw_status take_hello(sw_lewes_link *link, sw_time time, sw_lp_packet *packet, sw_lewes_event *event)
{
    sw_status status = sw_lp_open(NULL, NULL, packet);
    if (status != SW_OK || packet->type != SW_LP_HELLO)
        return status != SW_OK ? status : SW_ERR_VIOLATION;
    if (!sw_lp_is_open(link->peer)) /* an open session stays bound if the hello is refused */
        unbind(link);
    sw_lp_peer *greeted = NULL;
    status = sw_lp_greet(link->node, time, link->origin, packet, &greeted, event);
    if (greeted) {
        unbind(link);
        link->peer = greeted;
    }
    return status;
}

/* A handshake belongs to the link that began it, and is hidden from all else. */
static sw_lp_peer *find_open(sw_lewes_node *node, uint32_t index, uint64_t now_ns)
{
    sw_lp_peer *peer = sw_lp_find(node, index);
    return sw_lp_is_open(peer) && sw_lp_peer_age(peer, now_ns) && channel_for(peer, index) ? peer : NULL;
}

static sw_status resume(sw_lewes_link *link, uint64_t now_ns, sw_lp_packet *packet, sw_lewes_event *event)
{
    sw_lp_peer *peer = find_open(link->node, packet->index, now_ns);
    if (!peer || peer->info.wire != 1)
        return SW_ERR_NOT_FOUND;
    sw_status status = take_sealed(peer, now_ns, STREAM, packet, event);
    if (status == SW_OK) {
        sw_lp_peer_hold(peer);
        link->peer = peer;
    }
    return status;
}

static sw_status check_alive(sw_lp_peer *peer, uint64_t now_ns)
{
    if (peer->ended)
        return SW_ERR_STATE;
    return sw_lp_peer_age(peer, now_ns) ? SW_OK : SW_ERR_TIMEOUT;
}

static sw_status take_wire1(sw_lewes_link *link, sw_time time, uint8_t *bytes, size_t len,
                            sw_lewes_event *event)
{
    sw_lp_peer *peer = link->peer;
    sw_lp_packet packet;
    if (sw_lp_peek(bytes, len, &packet) != SW_OK)
        return SW_ERR_MALFORMED;
    if (link->role == SW_LP_GATEWAY && !packet.index)
        return take_hello(link, time, &packet, event);
    if (!peer)
        return resume(link, time.now_ns, &packet, event);
    sw_status status = check_alive(peer, time.now_ns);
    if (status != SW_OK)
        return status;
    return peer->handshake ? take_handshake(peer, time, &packet, event)
                           : take_sealed(peer, time.now_ns, STREAM, &packet, event);
}

static sw_status take_wire2(sw_lp_peer *peer, uint64_t now_ns, uint8_t *packet, size_t len,
                            sw_lewes_event *event)
{
    sw_status status = check_alive(peer, now_ns);
    if (status != SW_OK)
        return status;
    if (peer->handshake) {
        status = sw_lp2_step(peer, packet, len, event);
    } else {
        status = sw_lp2_open(&peer->keys.current, packet, len, &event->data);
        event->kind = status == SW_OK ? SW_LEWES_DATA : SW_LEWES_NOTHING;
    }
    if (status == SW_OK && sw_lp_is_open(peer)) {
        sw_lp_peer_touch(peer, now_ns);
        event->session = &peer->info;
    }
    return status;
}

unsigned sw_lewes_link_wire(const sw_lewes_link *link)
{
    return link->peer ? link->peer->info.wire : 1;
}

size_t sw_lewes_link_awaited(const sw_lewes_link *link)
{
    return sw_lewes_link_wire(link) == 2 && link->peer->handshake ? sw_lp2_awaited_size(link->peer) : 0;
}

static sw_status find_unframed(size_t size, sw_text stream, sw_text *packet)
{
    if (stream.len < size)
        return SW_ERR_TRUNCATED;
    *packet = sw_bytes(stream.at, size);
    return SW_OK;
}

static sw_status find_framed(unsigned wire, sw_text stream, sw_text *packet)
{
    sw_reader r = sw_reader_of(stream);
    uint64_t len = wire == 2 ? sw_read_le(&r, 4) : sw_read_be(&r, 4);
    if (r.err == SW_OK && (len == 0 || len > SW_LEWES_MAX_PACKET))
        return SW_ERR_LIMIT;
    *packet = sw_bytes(sw_read(&r, (size_t)len), (size_t)len);
    return r.err;
}

/* Wire 2 starts with a random key, which may look like any length. Only the hash after it tells. */
static sw_status find_first(const sw_lewes_node *node, sw_text stream, sw_text *packet)
{
    if (sw_lp2_is_greeting(node, stream))
        return find_unframed(SW_LP2_KKT_REQUEST_SIZE, stream, packet);
    sw_status status = find_framed(1, stream, packet);
    bool undecided = node->options.wire2 && stream.len < SW_LP2_KKT_CLEAR_SIZE;
    return status == SW_ERR_LIMIT && undecided ? SW_ERR_TRUNCATED : status;
}

sw_status sw_lewes_link_find(const sw_lewes_link *link, sw_text stream, sw_text *packet)
{
    size_t awaited = sw_lewes_link_awaited(link);
    if (!link->peer)
        return find_first(link->node, stream, packet);
    if (awaited)
        return find_unframed(awaited, stream, packet);
    return find_framed(sw_lewes_link_wire(link), stream, packet);
}

sw_status sw_lewes_link_recv(sw_lewes_link *link, sw_time time, uint8_t *packet, size_t len,
                             sw_lewes_event *event)
{
    sw_status status;
    if (clear(event) != SW_OK)
        return SW_ERR_ARGUMENT;
    if (!link->peer && len == SW_LP2_KKT_REQUEST_SIZE &&
        sw_lp2_is_greeting(link->node, sw_bytes(packet, len)))
        status = sw_lp2_greet(link->node, time.now_ns, link->origin, packet, &link->peer, event);
    else if (sw_lewes_link_wire(link) == 2)
        status = take_wire2(link->peer, time.now_ns, packet, len, event);
    else
        status = take_wire1(link, time, packet, len, event);
    if (status != SW_OK && link->peer && link->peer->handshake)
        sw_lp_peer_end(link->peer);
    return status;
}

sw_status sw_lewes_node_recv(sw_lewes_node *node, uint64_t now_ns, uint8_t *datagram, size_t len,
                             sw_lewes_event *event)
{
    sw_lp_packet packet;
    if (clear(event) != SW_OK)
        return SW_ERR_ARGUMENT;
    sw_status status = len > SW_LEWES_MAX_DATAGRAM ? SW_ERR_LIMIT : sw_lp_peek(datagram, len, &packet);
    if (status != SW_OK)
        return status;
    sw_lp_peer *peer = find_open(node, packet.index, now_ns);
    if (!peer)
        return SW_ERR_NOT_FOUND;
    if (!peer->info.admitted && !node->options.open_data_port)
        return SW_ERR_FORBIDDEN;
    if (peer->info.wire == 2)
        return take_wire2(peer, now_ns, datagram, len, event);
    return take_sealed(peer, now_ns, DATAGRAM, &packet, event);
}

sw_status sw_lewes_link_seal(sw_lewes_link *link, sw_text data, uint8_t *packet, size_t capacity, size_t *len)
{
    if (!sw_lp_is_open(link->peer))
        return SW_ERR_STATE;
    if (data.len > SW_LEWES_MAX_PACKET - SW_LEWES_OVERHEAD)
        return SW_ERR_LIMIT;
    if (capacity < data.len + SW_LEWES_OVERHEAD)
        return SW_ERR_NO_SPACE;
    if (sw_lp_channel_is_spent(&link->peer->keys.current))
        return SW_ERR_EXHAUSTED;
    if (link->peer->info.wire == 2) {
        sw_lp2_seal(&link->peer->keys.current, data, packet);
        *len = sw_lp2_sealed_size(data.len);
    } else {
        *len = sw_lp_seal_data(&link->peer->keys.current, data, packet);
    }
    return SW_OK;
}

sw_status sw_lewes_link_rekey(sw_lewes_link *link, sw_lewes_event *event)
{
    if (clear(event) != SW_OK)
        return SW_ERR_ARGUMENT;
    if (sw_lewes_link_wire(link) == 2)
        return SW_ERR_UNSUPPORTED;
    return sw_lp_is_open(link->peer) ? sw_lp_rekey_start(link->peer, event) : SW_ERR_STATE;
}

const sw_lewes_session *sw_lewes_link_session(const sw_lewes_link *link)
{
    return sw_lp_is_open(link->peer) ? &link->peer->info : NULL;
}

sw_status sw_lewes_link_admit(sw_lewes_link *link)
{
    if (!sw_lp_is_open(link->peer))
        return SW_ERR_STATE;
    link->peer->info.admitted = true;
    return SW_OK;
}
