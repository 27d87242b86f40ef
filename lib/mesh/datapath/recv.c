/* From the wire to the device, the control or another peer. As in v1, a batch is sorted, then opened, and
 * only then acted on, in order. */
#include "core/rate.h"
#include "mesh/datapath/inner.h"
#include "mesh/datapath/links.h"

/* So that one sender cannot crowd out the rest. */
enum { CONTROL_INTERVAL_NS = 500000, CONTROL_BURST = 1024, PIECE_INTERVAL_NS = 2000000, PIECE_BURST = 512 };

typedef struct {
    sw_subnetra_packet *packet;
    sw_mesh_link *link;
    sw_mesh_keys *keys;
    sw_mesh_header header;
    uint8_t ecn;
    bool relayed;
} arrival;

typedef struct {
    size_t count;
    arrival arrivals[SW_SUBNETRA_BATCH];
    sw_aead_job jobs[SW_SUBNETRA_BATCH];
} inbox;

/* ---- Sorting ---- */

/* Returns whether the datagram is the mesh's. a->link is that of this hop, or NULL for a direct piece. */
static bool read_header(const sw_mesh_datapath *d, arrival *a)
{
    const sw_subnetra_packet *packet = a->packet;
    if (packet->len < SW_MESH_OVERHEAD || packet->len > SW_MESH_MAX_DATAGRAM)
        return false;
    uint32_t link_id = (uint32_t)sw_load_be(packet->data, 4);
    a->link = d->links[sw_map_get(&d->by_link_id, link_id)];
    a->keys = a->link ? a->link->keys[sw_mesh_slot_of(link_id)] : NULL;
    if (a->keys && sw_mesh_read_header(packet->data, packet->len, &a->keys->receive.hop, &a->header))
        return true;
    a->link = NULL;
    return sw_mesh_read_piece_header(packet->data, packet->len, d->self.handshake_mask, &a->header);
}

/* Anyone who has seen a piece can send copies of it. So pieces are rationed by where they come from, and a
 * flood of them cannot crowd out the messages that keep links up. */
static bool may_take_piece(sw_mesh_datapath *d, uint64_t now, const arrival *a)
{
    const sw_endpoint *from = &a->packet->remote;
    bool is_ipv6 = !sw_endpoint_is_ipv4(from) && !sw_mesh_is_tcp(from);
    uint64_t source = a->link ? a->header.peer : sw_load_be(from->ip + (is_ipv6 ? 0 : 8), 8);
    uint64_t *rate = &d->piece_rates[sw_map_spread(source ^ d->source_salt, SW_MESH_SOURCE_BITS)];
    return sw_rate_take(rate, now, PIECE_INTERVAL_NS, PIECE_BURST);
}

static void tell_control(sw_mesh_datapath *d, const arrival *a, sw_mesh_event event, sw_text body,
                         bool allowed)
{
    sw_subnetra_packet *packet = a->packet;
    if (!a->relayed)
        event.from = (sw_mesh_address){ packet->remote, packet->local };
    if (allowed && d->on_event(d->context, &event, body)) {
        sw_subnetra_conclude(d->node, packet, SW_SUBNETRA_DONE, SW_SUBNETRA_KEEPALIVE_RX);
    } else {
        packet->verdict = SW_SUBNETRA_DONE;
        packet->counter = SW_SUBNETRA_KEEPALIVE_RX;
        d->counters.dropped_events++;
    }
}

/* All that a hub does for two members who cannot reach each other. Returns the mark. */
static uint8_t relay(sw_mesh_datapath *d, arrival *a)
{
    sw_subnetra_packet *packet = a->packet;
    sw_mesh_link *next = d->links[a->header.peer];
    const sw_mesh_keys *keys = sw_mesh_sending_keys(next);
    if (!keys || next == a->link) {
        sw_subnetra_drop(d->node, packet,
                         keys ? SW_SUBNETRA_DROP_UDP_NO_REFLECT : SW_SUBNETRA_DROP_UDP_NO_KEY);
        return 0;
    }
    a->link->counters.rx_packets++;
    a->link->counters.rx_bytes += packet->len;
    next->counters.tx_packets++;
    next->counters.tx_bytes += packet->len;
    a->header.link_id = keys->send.link_id;
    a->header.peer = a->link->peer;
    sw_mesh_write_header(packet->data, packet->len, &a->header, keys->send.hop.mask, keys->send.hop.relay);
    packet->remote = next->state.address.remote;
    packet->local = next->state.address.local;
    packet->peer = next->peer;
    sw_subnetra_conclude_with_bytes(d->node, packet, SW_SUBNETRA_TRANSMIT, SW_SUBNETRA_RELAY_PACKETS);
    return SW_MESH_MARK_MEMBER | a->ecn;
}

/* Moves from the hop's link to the sender's. Only the hub relays, and never for itself. */
static bool find_origin(const sw_mesh_datapath *d, arrival *a)
{
    if (a->link->peer != d->self.hub_id || a->header.peer == d->self.hub_id)
        return false;
    if (sw_mesh_is_handshake(a->header.kind))
        return true;
    a->link = d->links[a->header.peer];
    a->keys = a->link ? a->link->keys[a->header.slot] : NULL;
    return a->keys;
}

/* Returns the mark. */
static uint8_t sort(sw_mesh_datapath *d, uint64_t now, inbox *in, arrival *a)
{
    sw_subnetra_packet *packet = a->packet;
    uint8_t *body = packet->data + SW_MESH_HEADER_SIZE;
    a->relayed = a->link && a->header.peer;
    d->node->counters[SW_SUBNETRA_UDP_RX_PACKETS]++;
    d->node->counters[SW_SUBNETRA_UDP_RX_BYTES] += packet->len;
    if (a->relayed && sw_mesh_datapath_is_hub(d))
        return relay(d, a);
    if (a->relayed && !find_origin(d, a)) {
        sw_subnetra_drop(d->node, packet, SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER);
    } else if (a->header.lane) {
        sw_subnetra_drop(d->node, packet, SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID);
    } else if (sw_mesh_is_handshake(a->header.kind)) {
        tell_control(d, a, (sw_mesh_event){ SW_MESH_PIECE, a->header.peer, .header = a->header },
                     sw_bytes(body, packet->len - SW_MESH_HEADER_SIZE), may_take_piece(d, now, a));
    } else {
        const sw_mesh_direction *keys = &a->keys->receive;
        sw_mesh_aead_job(&in->jobs[in->count],
                         a->header.kind == SW_MESH_CONTROL ? keys->control : keys->packet, &a->header, body,
                         packet->len - SW_MESH_OVERHEAD);
        in->arrivals[in->count++] = *a;
    }
    return 0;
}

/* ---- Acting on what was opened ---- */

static bool admit(sw_mesh_datapath *d, uint64_t now, const arrival *a, const sw_aead_job *job)
{
    sw_replay_slot *window = a->header.kind == SW_MESH_CONTROL ? a->keys->control_window : a->keys->window;
    sw_status status =
        job->authentic ? sw_replay_check(window, SW_MESH_WINDOW, a->header.counter) : SW_ERR_AUTH;
    if (status != SW_OK) {
        sw_subnetra_drop(d->node, a->packet, SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID);
        d->node->counters[SW_SUBNETRA_DROP_UDP_REPLAY] += status == SW_ERR_REPLAY;
        d->node->counters[SW_SUBNETRA_DROP_UDP_LATE] += status == SW_ERR_TOO_OLD;
        return false;
    }
    sw_replay_mark(window, SW_MESH_WINDOW, a->header.counter);
    a->link->counters.last_seen = now;
    return true;
}

static void take_message(sw_mesh_datapath *d, uint64_t now, const arrival *a, const sw_aead_job *job)
{
    sw_mesh_event event = { SW_MESH_MESSAGE, a->link->peer, .header.link_id = a->keys->receive.link_id };
    bool allowed = sw_rate_take(&a->link->control_rate, now, CONTROL_INTERVAL_NS, CONTROL_BURST);
    tell_control(d, a, event, sw_bytes(job->data, job->len), allowed);
}

static void count_packet(sw_mesh_datapath *d, uint64_t now, const arrival *a)
{
    a->link->counters.rx_packets++;
    a->link->counters.rx_bytes += a->packet->len;
    d->counters.rx_bytes[sw_mesh_kind_of_path(&a->packet->remote, a->relayed)] += a->packet->len;
    sw_mesh_report_traffic(d, now, a->link);
}

static void join_halves(sw_mesh_datapath *d, arrival *a, sw_mesh_half *other)
{
    sw_subnetra_packet *packet = a->packet;
    uint8_t *whole = sw_mesh_scratch(d);
    bool is_first = a->header.kind == SW_MESH_FIRST_HALF;
    memcpy(whole + (is_first ? 0 : other->len), packet->data, packet->len);
    memcpy(whole + (is_first ? packet->len : 0), other->data, other->len);
    packet->data = whole;
    packet->len += other->len;
    if (other->ecn == SW_ECN_CE)
        a->ecn = SW_ECN_CE;
    other->len = 0;
}

/* Returns whether the packet is now whole. A half that waits displaces an older one. */
static bool take_half(sw_mesh_datapath *d, arrival *a)
{
    sw_subnetra_packet *packet = a->packet;
    uint64_t first = a->header.counter - (a->header.kind == SW_MESH_SECOND_HALF);
    if (!a->link->halves)
        a->link->halves = calloc(SW_MESH_HALVES, sizeof *a->link->halves);
    if (!a->link->halves || !packet->len || packet->len > sizeof a->link->halves->data) {
        sw_subnetra_drop(d->node, packet, SW_SUBNETRA_DROP_UDP_OVERSIZED);
        return false;
    }
    sw_mesh_half *half = &a->link->halves[first / 2 % SW_MESH_HALVES];
    if (half->len && half->first_counter == first && half->link_id == a->keys->receive.link_id &&
        half->kind != a->header.kind && half->len + packet->len <= SW_SUBNETRA_MAX_PACKET) {
        join_halves(d, a, half);
        return true;
    }
    d->node->counters[SW_SUBNETRA_DROP_UDP_NOT_IPV4] += half->len != 0;
    half->first_counter = first;
    half->link_id = a->keys->receive.link_id;
    half->len = (uint16_t)packet->len;
    half->kind = a->header.kind;
    half->ecn = a->ecn;
    memcpy(half->data, packet->data, packet->len);
    packet->verdict = SW_SUBNETRA_DONE;
    packet->counter = SW_SUBNETRA_UDP_RX_PACKETS;
    return false;
}

static bool owns(const sw_mesh_link_state *link, uint32_t address)
{
    for (size_t i = 0; i < link->network_count; i++)
        if (sw_subnetra_cidr_contains(link->networks[i], address))
            return true;
    return false;
}

/* What the hub would have checked, had the packet passed through it. Returns a drop, or 0. */
static sw_subnetra_counter check_as_hub(const sw_mesh_datapath *d, const sw_mesh_link *link,
                                        const uint8_t *ip)
{
    if (!owns(&link->state, sw_ip_source(ip)))
        return SW_SUBNETRA_DROP_UDP_SPOOF;
    const sw_subnetra_rule *rule = sw_subnetra_policy_match(&d->routes, sw_ip_destination(ip));
    if (!rule)
        return SW_SUBNETRA_DROP_UDP_NO_ROUTE;
    return rule->target == d->self.id ? 0 : SW_SUBNETRA_DROP_UDP_DROP_RULE;
}

/* Returns a drop, or 0. `peer` is the node's own record of the sender, or on a member that of the hub. */
static sw_subnetra_counter check(const sw_mesh_datapath *d, const arrival *a, const sw_subnetra_peer *peer)
{
    uint8_t *ip = a->packet->data;
    if (!peer || !peer->member_link)
        return SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER;
    if (!sw_ip_has_header(ip, a->packet->len))
        return SW_SUBNETRA_DROP_UDP_NOT_IPV4;
    if (!sw_inner_apply_ecn(ip, a->ecn))
        return SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID;
    if (peer->id != a->link->peer)
        return check_as_hub(d, a->link, ip);
    return sw_subnetra_may_send_from(peer, sw_ip_source(ip)) ? 0 : SW_SUBNETRA_DROP_UDP_SPOOF;
}

static void act_on(sw_mesh_datapath *d, uint64_t now, sw_subnetra_outbox *relays, arrival *a,
                   const sw_aead_job *job)
{
    sw_subnetra_packet *packet = a->packet;
    if (!admit(d, now, a, job))
        return;
    if (a->header.kind == SW_MESH_CONTROL) {
        take_message(d, now, a, job);
        return;
    }
    count_packet(d, now, a);
    packet->data = job->data;
    packet->len = job->len;
    if (a->header.kind != SW_MESH_PACKET && !take_half(d, a))
        return;
    uint16_t id = sw_mesh_datapath_is_hub(d) ? a->link->peer : d->self.hub_id;
    const sw_subnetra_peer *peer = sw_subnetra_peer_by_id(&d->node->peers, id);
    sw_subnetra_counter drop = check(d, a, peer);
    if (drop) {
        sw_subnetra_drop(d->node, packet, drop);
        return;
    }
    if (a->link->state.mtu_is_known)
        sw_inner_clamp_mss(packet->data, packet->len, a->link->state.mtu);
    sw_subnetra_forward(d->node, relays, peer, packet);
}

static void open_inbox(sw_mesh_datapath *d, uint64_t now, inbox *in)
{
    if (!in->count)
        return;
    sw_subnetra_outbox relays;
    relays.count = 0;
    sw_aead_open(&d->node->aead, in->jobs, in->count);
    for (size_t i = 0; i < in->count; i++)
        act_on(d, now, &relays, &in->arrivals[i], &in->jobs[i]);
    sw_subnetra_outbox_seal(d->node, &relays);
    in->count = 0;
}

void sw_mesh_recv(sw_mesh_datapath *d, uint64_t now, uint16_t socket, sw_subnetra_packet *packets,
                  uint8_t *marks, size_t count)
{
    inbox in;
    size_t v1_start = 0; /* of the run of datagrams that are not the mesh's */
    in.count = d->scratch_used = 0;
    for (size_t i = 0; i < count; i++) {
        arrival a = { .packet = &packets[i], .ecn = marks[i] & SW_MESH_MARK_ECN };
        marks[i] = 0;
        if (!d->self.id || !read_header(d, &a))
            continue;
        if (v1_start < i)
            sw_subnetra_node_recv(d->node, now, packets + v1_start, i - v1_start);
        v1_start = i + 1;
        packets[i].local.port = socket;
        marks[i] = sort(d, now, &in, &a);
        if (in.count == SW_SUBNETRA_BATCH)
            open_inbox(d, now, &in);
    }
    sw_subnetra_node_recv(d->node, now, packets + v1_start, count - v1_start);
    open_inbox(d, now, &in);
    sw_mesh_seal(d, now, packets, marks, count);
}
