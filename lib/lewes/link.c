/* Which session a packet belongs to, and who may send it. */
#include "core/endpoint.h"
#include "core/options.h"
#include "lewes/handshake.h"
#include "lewes/rekey.h"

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

sw_status sw_lewes_link_dial(sw_lewes_node *node, sw_time time, const sw_lewes_dial_options *options,
                             sw_lewes_event *event, sw_lewes_link **link)
{
    *link = NULL;
    sw_lewes_dial_options ours;
    if (clear(event) != SW_OK || !SW_OPTIONS_READ(sw_lewes_dial_options, &ours, options))
        return SW_ERR_ARGUMENT;
    sw_lewes_link *made = malloc(sizeof *made);
    if (!made)
        return SW_ERR_NO_MEMORY;
    *made = (sw_lewes_link){ .node = node, .role = SW_LP_CLIENT };
    sw_status status = sw_lp_dial(node, time, &ours, &made->peer, event);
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
    sw_status status = peer ? take_sealed(peer, now_ns, STREAM, packet, event) : SW_ERR_NOT_FOUND;
    if (status == SW_OK) {
        sw_lp_peer_hold(peer);
        link->peer = peer;
    }
    return status;
}

static sw_status dispatch(sw_lewes_link *link, sw_time time, sw_lp_packet *packet, sw_lewes_event *event)
{
    sw_lp_peer *peer = link->peer;
    if (link->role == SW_LP_GATEWAY && !packet->index)
        return take_hello(link, time, packet, event);
    if (!peer)
        return resume(link, time.now_ns, packet, event);
    if (peer->ended)
        return SW_ERR_STATE;
    if (!sw_lp_peer_age(peer, time.now_ns))
        return SW_ERR_TIMEOUT;
    return peer->handshake ? take_handshake(peer, time, packet, event)
                           : take_sealed(peer, time.now_ns, STREAM, packet, event);
}

sw_status sw_lewes_link_recv(sw_lewes_link *link, sw_time time, uint8_t *packet, size_t len,
                             sw_lewes_event *event)
{
    sw_lp_packet peeked;
    if (clear(event) != SW_OK)
        return SW_ERR_ARGUMENT;
    sw_status status = sw_lp_peek(packet, len, &peeked);
    if (status == SW_OK)
        status = dispatch(link, time, &peeked, event);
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
    *len = sw_lp_seal_data(&link->peer->keys.current, data, packet);
    return SW_OK;
}

sw_status sw_lewes_link_rekey(sw_lewes_link *link, sw_lewes_event *event)
{
    if (clear(event) != SW_OK)
        return SW_ERR_ARGUMENT;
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
