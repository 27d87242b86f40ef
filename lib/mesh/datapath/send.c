/* From a plain packet to a member link's datagram. */
#include "mesh/datapath/inner.h"
#include "mesh/datapath/links.h"

enum { MAX_HELD_FOR_LINK = 128, MAX_HELD = 2048, HOLD_MS = 5000, IPV6_MIN_MTU = 1280 };

/* Packets that wait to be sealed together. A header is masked by its tag, so it is written last. */
typedef struct {
    size_t count;
    sw_aead_job jobs[SW_SUBNETRA_BATCH];
    struct {
        sw_mesh_header header;
        const sw_mesh_hop_keys *hop;
    } headers[SW_SUBNETRA_BATCH];
} outbox;

/* A link that can send now. `hop` is the link itself, or the one to the hub. */
typedef struct {
    sw_mesh_link *link, *hop;
    sw_mesh_keys *keys, *hop_keys;
} sender;

static void seal_outbox(sw_mesh_datapath *d, outbox *out)
{
    if (!out->count)
        return;
    sw_aead_seal(&d->node->aead, out->jobs, out->count);
    for (size_t i = 0; i < out->count; i++) {
        const sw_mesh_header *header = &out->headers[i].header;
        const sw_mesh_hop_keys *hop = out->headers[i].hop;
        sw_mesh_write_header(out->jobs[i].data - SW_MESH_HEADER_SIZE, out->jobs[i].len + SW_MESH_OVERHEAD,
                             header, hop->mask, header->peer ? hop->relay : NULL);
    }
    out->count = 0;
}

static bool find_sender(const sw_mesh_datapath *d, sw_mesh_link *link, sender *s)
{
    s->link = link;
    s->keys = sw_mesh_sending_keys(link);
    if (!s->keys || s->keys->counter + 2 > SW_MESH_MAX_COUNTER)
        return false;
    s->hop = sw_mesh_is_relayed(&link->state.address) ? d->links[d->self.hub_id] : link;
    s->hop_keys = sw_mesh_sending_keys(s->hop);
    return s->hop_keys;
}

static void add_to_outbox(sw_mesh_datapath *d, outbox *out, const sender *s, sw_mesh_kind kind,
                          sw_subnetra_packet *packet)
{
    bool relayed = s->hop != s->link;
    sw_mesh_header *header = &out->headers[out->count].header;
    *header = (sw_mesh_header){
        .link_id = s->hop_keys->send.link_id,
        .kind = (uint8_t)kind,
        .slot = sw_mesh_slot_of(s->keys->send.link_id),
        .peer = relayed ? s->link->peer : 0,
        .counter = s->keys->counter++,
    };
    out->headers[out->count].hop = &s->hop_keys->send.hop;
    sw_mesh_aead_job(&out->jobs[out->count++], s->keys->send.packet, header, packet->data, packet->len);

    packet->data -= SW_MESH_HEADER_SIZE;
    packet->len += SW_MESH_OVERHEAD;
    packet->remote = s->hop->state.address.remote;
    packet->local = s->hop->state.address.local;
    packet->peer = s->link->peer;
    sw_subnetra_conclude_with_bytes(d->node, packet, SW_SUBNETRA_TRANSMIT, packet->counter);
    s->link->counters.tx_packets++;
    s->link->counters.tx_bytes += packet->len;
    d->counters.tx_bytes[sw_mesh_kind_of_path(&packet->remote, relayed)] += packet->len;
    if (out->count == SW_SUBNETRA_BATCH)
        seal_outbox(d, out);
}

/* ---- Holding ---- */

static void drop_old(sw_mesh_datapath *d, uint64_t now, sw_mesh_link *link)
{
    while (link->first_held && now - link->first_held->since > HOLD_MS * SW_MILLISECOND)
        sw_mesh_drop_held(d, link);
}

static void hold(sw_mesh_datapath *d, uint64_t now, sw_mesh_link *link, sw_subnetra_packet *packet)
{
    drop_old(d, now, link);
    bool has_room = link->held_count < MAX_HELD_FOR_LINK && d->held_count < MAX_HELD;
    sw_mesh_held *held = has_room ? malloc(sizeof *held + packet->len) : NULL;
    if (!held) {
        sw_subnetra_drop(d->node, packet, sw_mesh_no_key_counter(packet->counter));
        return;
    }
    *held = (sw_mesh_held){ .since = now, .counter = packet->counter, .len = packet->len };
    memcpy(held->data, packet->data, packet->len);
    *(link->first_held ? &link->last_held->next : &link->first_held) = held;
    link->last_held = held;
    link->held_count++;
    d->held_count++;
    if (!link->is_waiting) {
        link->is_waiting = true;
        link->next_waiting = d->waiting;
        d->waiting = link;
    }
    packet->verdict = SW_SUBNETRA_DONE;
}

static void release_part(sw_mesh_datapath *d, outbox *out, const sender *s, sw_mesh_kind kind,
                         const sw_mesh_held *held, sw_subnetra_packet *packet)
{
    size_t start = kind == SW_MESH_SECOND_HALF ? held->len / 2 : 0;
    size_t end = kind == SW_MESH_FIRST_HALF ? held->len / 2 : held->len;
    *packet =
        (sw_subnetra_packet){ .data = sw_mesh_scratch(d), .len = end - start, .counter = held->counter };
    memcpy(packet->data, held->data + start, packet->len);
    add_to_outbox(d, out, s, kind, packet);
}

/* Returns how many packets there now are. */
static size_t release_link(sw_mesh_datapath *d, outbox *out, const sender *s, sw_subnetra_packet *packets,
                           uint8_t *marks, size_t count)
{
    while (s->link->first_held && count + 2 <= SW_MESH_MAX_BATCH &&
           s->keys->counter + 2 <= SW_MESH_MAX_COUNTER) {
        sw_mesh_held *held = sw_mesh_take_held(d, s->link);
        marks[count] = marks[count + 1] = SW_MESH_MARK_MEMBER | sw_inner_ecn(held->data);
        if (held->len <= s->link->state.mtu) {
            release_part(d, out, s, SW_MESH_PACKET, held, &packets[count++]);
        } else {
            release_part(d, out, s, SW_MESH_FIRST_HALF, held, &packets[count++]);
            release_part(d, out, s, SW_MESH_SECOND_HALF, held, &packets[count++]);
        }
        free(held);
    }
    return count;
}

size_t sw_mesh_release(sw_mesh_datapath *d, uint64_t now, sw_subnetra_packet *packets, uint8_t *marks)
{
    if (!d->may_release)
        return 0;
    outbox out;
    size_t count = 0;
    out.count = d->scratch_used = 0;
    for (sw_mesh_link **at = &d->waiting; *at;) {
        sw_mesh_link *link = *at;
        sender s;
        drop_old(d, now, link);
        if (find_sender(d, link, &s))
            count = release_link(d, &out, &s, packets, marks, count);
        link->is_waiting = link->first_held;
        if (link->is_waiting)
            at = &link->next_waiting;
        else
            *at = link->next_waiting;
    }
    seal_outbox(d, &out);
    d->may_release = count;
    return count;
}

/* ---- Sending ---- */

/* If the host routes a peer's address into the device, our own datagrams come from our address there. */
static bool is_looping(const sw_mesh_datapath *d, const sw_subnetra_packet *packet)
{
    const uint8_t *ip = packet->data;
    if (ip[SW_IP_PROTOCOL] != SW_IP_UDP || sw_ip_source(ip) != d->self.address ||
        sw_ip_fragment(ip) & SW_IP_OFFSET_MASK || packet->len < sw_ip_header_len(ip) + SW_UDP_HEADER)
        return false;
    return sw_load_be(ip + sw_ip_header_len(ip), 2) == d->port;
}

/* A member's own policy sends all to the hub, and the hub's policy then says who it is really for. Returns
 * NULL after dropping the packet. */
static sw_mesh_link *route(sw_mesh_datapath *d, sw_subnetra_packet *packet)
{
    sw_subnetra_counter reason = sw_mesh_no_key_counter(packet->counter);
    sw_mesh_link *link = NULL;
    if (is_looping(d, packet)) {
        reason = SW_SUBNETRA_DROP_TUN_LOOP;
    } else if (sw_mesh_datapath_is_hub(d)) {
        link = d->links[packet->peer];
    } else {
        const sw_subnetra_rule *rule = sw_subnetra_policy_match(&d->routes, sw_ip_destination(packet->data));
        if (!rule)
            reason = SW_SUBNETRA_DROP_TUN_NO_ROUTE;
        else if (!rule->forward)
            reason = SW_SUBNETRA_DROP_TUN_DROP_RULE;
        else if (rule->target == d->self.id)
            reason = SW_SUBNETRA_DROP_TUN_LOCAL_LOOP;
        else
            link = sw_mesh_link_for(d, (uint16_t)rule->target);
    }
    if (!link)
        sw_subnetra_drop(d->node, packet, reason);
    return link;
}

/* Only this host's own packets can be answered, and only once the MTU is more than a guess. What IPv6
 * expects of every link is always carried. */
static bool refuse_too_big(sw_mesh_datapath *d, const sw_mesh_link *link, sw_subnetra_packet *packet)
{
    if (packet->len <= IPV6_MIN_MTU || !link->state.mtu_is_known ||
        packet->counter != SW_SUBNETRA_UDP_TX_PACKETS || !sw_subnetra_answer_too_big(packet, link->state.mtu))
        return false;
    sw_subnetra_conclude(d->node, packet, SW_SUBNETRA_DELIVER, SW_SUBNETRA_DROP_TUN_OVERSIZED);
    return true;
}

static uint8_t send_packet(sw_mesh_datapath *d, uint64_t now, outbox *out, sw_subnetra_packet *packet)
{
    sw_mesh_link *link = route(d, packet);
    sender s;
    if (!link)
        return 0;
    sw_mesh_report_traffic(d, now, link);
    if (!find_sender(d, link, &s)) {
        hold(d, now, link, packet);
        return 0;
    }
    if (link->state.mtu_is_known)
        sw_inner_clamp_mss(packet->data, packet->len, link->state.mtu);
    bool too_big = packet->len > link->state.mtu;
    if (too_big && refuse_too_big(d, link, packet))
        return 0;
    if (too_big || link->first_held) { /* two halves need more room than the packet has */
        hold(d, now, link, packet);
        d->may_release = true;
        return 0;
    }
    uint8_t mark = SW_MESH_MARK_MEMBER | sw_inner_ecn(packet->data);
    add_to_outbox(d, out, &s, SW_MESH_PACKET, packet);
    return mark;
}

void sw_mesh_seal(sw_mesh_datapath *d, uint64_t now, sw_subnetra_packet *packets, uint8_t *marks,
                  size_t count)
{
    outbox out;
    out.count = 0;
    for (size_t i = 0; i < count; i++)
        if (packets[i].verdict == SW_SUBNETRA_FOR_MESH)
            marks[i] = send_packet(d, now, &out, &packets[i]);
    seal_outbox(d, &out);
}

void sw_mesh_send(sw_mesh_datapath *d, uint64_t now, sw_subnetra_packet *packets, uint8_t *marks,
                  size_t count)
{
    memset(marks, 0, count);
    sw_subnetra_node_send(d->node, packets, count);
    sw_mesh_seal(d, now, packets, marks, count);
}
