/* From the wire to the device or another peer: the receiver's steps of Subnetra v1.
 *
 * A batch is identified, then opened, and only then acted on, one datagram at a time and in order. The first
 * two passes change no link, so the result is that of taking the datagrams singly. */
#include "core/endpoint.h"
#include "subnetra/node.h"

typedef struct {
    sw_subnetra_sender senders[SW_SUBNETRA_BATCH]; /* nobody once a datagram is dropped */
    sw_aead_job jobs[SW_SUBNETRA_BATCH];
    size_t job_count;
    /* Anyone can write a large epoch into a header. Adopting it before the tag verifies would let one forged
     * datagram lock the real peer out, so its key waits here. */
    sw_subnetra_session candidates[SW_SUBNETRA_BATCH];
    size_t candidate_count;
} inbox;

/* Stock lumps these under one counter; we raise that and a finer one. */
static void reject(sw_subnetra_node *node, sw_subnetra_packet *packet, sw_subnetra_counter reason)
{
    node->counters[SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID] += reason != SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID;
    sw_subnetra_drop(node, packet, reason);
}

static bool is_well_formed(const sw_subnetra_header *h, size_t len)
{
    /* The flag is outside the AEAD. Stock lets whoever sets it turn a data packet into a keepalive. */
    bool fits_flags = h->flags == SW_SUBNETRA_FLAG_KEEPALIVE ? len == SW_SUBNETRA_OVERHEAD
                                                             : h->flags == 0 && len >= SW_SUBNETRA_OVERHEAD;
    return h->version == SW_SUBNETRA_VERSION && fits_flags && h->epoch != 0;
}

/* Steps 2 and 3. Returns whether the datagram is worth opening. */
static bool queue_for_opening(sw_subnetra_node *node, inbox *in, const sw_subnetra_keys *keys,
                              sw_subnetra_packet *packet)
{
    sw_subnetra_header h = sw_subnetra_read_header(packet->data);
    const sw_subnetra_session *session = &keys->rx.session;
    if (!is_well_formed(&h, packet->len)) {
        reject(node, packet, SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID);
        return false;
    }
    if (h.epoch < session->epoch) {
        reject(node, packet, SW_SUBNETRA_DROP_UDP_STALE_EPOCH);
        return false;
    }
    if (h.epoch > session->epoch) {
        sw_subnetra_session *candidate = &in->candidates[in->candidate_count++];
        sw_subnetra_session_init(candidate, &keys->rx, h.epoch);
        session = candidate;
    }
    sw_subnetra_aead_job(&in->jobs[in->job_count++], session, h.seq, packet->data, packet->len);
    return true;
}

/* Steps 4 to 6. Returns whether the datagram is authentic and new. */
static bool admit(sw_subnetra_node *node, sw_subnetra_sender sender, const sw_subnetra_header *h,
                  const sw_aead_job *job, sw_subnetra_packet *packet)
{
    sw_subnetra_peer *peer = sender.peer;
    sw_subnetra_session *session = &sender.keys->rx.session;
    if (!job->authentic || h->epoch < session->epoch) { /* the epoch may have advanced within this batch */
        reject(node, packet,
               h->epoch < session->epoch ? SW_SUBNETRA_DROP_UDP_STALE_EPOCH
                                         : SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID);
        return false;
    }
    if (h->epoch > session->epoch) {
        session->epoch = h->epoch;
        memcpy(session->key, job->key, sizeof session->key);
        memset(sender.keys->window, 0, sizeof sender.keys->window);
    }
    sw_status status = sw_replay_check(sender.keys->window, SW_SUBNETRA_WINDOW, h->seq);
    if (status != SW_OK) {
        reject(node, packet,
               status == SW_ERR_REPLAY ? SW_SUBNETRA_DROP_UDP_REPLAY : SW_SUBNETRA_DROP_UDP_LATE);
        return false;
    }
    sw_replay_mark(sender.keys->window, SW_SUBNETRA_WINDOW, h->seq);
    peer->rx_packets++;
    peer->rx_bytes += packet->len;
    peer->local = node->pin_source ? packet->local : (sw_endpoint){ .port = packet->local.port };
    return true;
}

/* Step 8. */
static void learn(sw_subnetra_node *node, uint64_t now, sw_subnetra_peer *peer,
                  const sw_subnetra_packet *packet)
{
    sw_subnetra_peers *peers = &node->peers;
    bool moved = !sw_endpoint_equal(&peer->remote, &packet->remote);
    peer->seen = true;
    peer->last_seen = now;
    node->counters[SW_SUBNETRA_UDP_ENDPOINT_LEARNED] += moved;
    /* A peer that stayed put may have lost its hint to another that used the address in between. */
    if (moved || sw_subnetra_peers_get(peers, &peers->by_endpoint, sw_endpoint_hash(&packet->remote)) != peer)
        sw_subnetra_peers_move(peers, peer, &packet->remote);
    sw_subnetra_peers_heard(peers, peer);
}

/* Step 9. Returns the counter to raise, and with SW_SUBNETRA_RELAY_PACKETS the receiver. */
static sw_subnetra_counter route(const sw_subnetra_node *node, const sw_subnetra_peer *sender,
                                 const sw_subnetra_packet *packet, sw_subnetra_peer **receiver)
{
    const sw_subnetra_rule *rule = sw_subnetra_policy_match(&node->policy, sw_ip_destination(packet->data));
    if (!rule)
        return SW_SUBNETRA_DROP_UDP_NO_ROUTE;
    if (!rule->forward)
        return SW_SUBNETRA_DROP_UDP_DROP_RULE;
    if (rule->target == SW_SUBNETRA_LOCAL)
        return SW_SUBNETRA_TUN_TX_PACKETS;
    *receiver = sw_subnetra_peer_by_id(&node->peers, rule->target);
    if (!*receiver)
        return SW_SUBNETRA_DROP_UDP_UNKNOWN_TARGET;
    if (*receiver == sender)
        return SW_SUBNETRA_DROP_UDP_NO_REFLECT;
    if (packet->len > SW_SUBNETRA_MAX_PACKET)
        return SW_SUBNETRA_DROP_UDP_OVERSIZED;
    if ((*receiver)->member_link)
        return SW_SUBNETRA_RELAY_PACKETS;
    if (!(*receiver)->keys.set)
        return SW_SUBNETRA_DROP_UDP_NO_KEY;
    return sw_endpoint_has_ip(&(*receiver)->remote) ? SW_SUBNETRA_RELAY_PACKETS
                                                    : SW_SUBNETRA_DROP_UDP_SEND_ERR;
}

void sw_subnetra_forward(sw_subnetra_node *node, sw_subnetra_outbox *relays, const sw_subnetra_peer *sender,
                         sw_subnetra_packet *packet)
{
    sw_subnetra_peer *receiver = NULL;
    sw_subnetra_counter outcome = route(node, sender, packet, &receiver);
    if (outcome == SW_SUBNETRA_TUN_TX_PACKETS)
        sw_subnetra_conclude_with_bytes(node, packet, SW_SUBNETRA_DELIVER, outcome);
    else if (outcome == SW_SUBNETRA_RELAY_PACKETS)
        sw_subnetra_outbox_add(node, relays, receiver, packet, outcome);
    else
        sw_subnetra_drop(node, packet, outcome);
}

static void act_on(sw_subnetra_node *node, uint64_t now, sw_subnetra_outbox *relays,
                   sw_subnetra_sender sender, const sw_aead_job *job, sw_subnetra_packet *packet)
{
    sw_subnetra_header h = sw_subnetra_read_header(packet->data);
    sw_subnetra_peer *peer = sender.peer;
    if (peer->member_link) { /* it was offered a v1 key, and chose not to use it */
        sw_subnetra_drop(node, packet, SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER);
        return;
    }
    if (!admit(node, sender, &h, job, packet))
        return;
    packet->data = job->data;
    packet->len = job->len;
    if (h.flags & SW_SUBNETRA_FLAG_KEEPALIVE) {
        learn(node, now, peer, packet);
        sw_subnetra_conclude(node, packet, SW_SUBNETRA_DONE, SW_SUBNETRA_KEEPALIVE_RX);
    } else if (!sw_ip_has_header(packet->data, packet->len)) {
        sw_subnetra_drop(node, packet, SW_SUBNETRA_DROP_UDP_NOT_IPV4);
    } else if (!sw_subnetra_may_send_from(peer, sw_ip_source(packet->data))) {
        sw_subnetra_drop(node, packet, SW_SUBNETRA_DROP_UDP_SPOOF);
    } else {
        learn(node, now, peer, packet);
        sw_subnetra_forward(node, relays, peer, packet);
    }
}

static void recv_batch(sw_subnetra_node *node, uint64_t now, sw_subnetra_packet *packets, size_t count)
{
    inbox in;
    sw_subnetra_outbox relays;
    in.job_count = in.candidate_count = relays.count = 0;

    sw_subnetra_identify(node, now, packets, count, in.senders);
    for (size_t i = 0; i < count; i++) {
        node->counters[SW_SUBNETRA_UDP_RX_PACKETS]++;
        node->counters[SW_SUBNETRA_UDP_RX_BYTES] += packets[i].len;
        if (in.senders[i].peer && !queue_for_opening(node, &in, in.senders[i].keys, &packets[i]))
            in.senders[i].peer = NULL;
    }
    sw_aead_open(&node->aead, in.jobs, in.job_count);

    const sw_aead_job *job = in.jobs;
    for (size_t i = 0; i < count; i++)
        if (in.senders[i].peer)
            act_on(node, now, &relays, in.senders[i], job++, &packets[i]);
    sw_subnetra_outbox_seal(node, &relays);
    sw_wipe(in.candidates, in.candidate_count * sizeof *in.candidates);
}

void sw_subnetra_node_recv(sw_subnetra_node *node, uint64_t now_ns, sw_subnetra_packet *packets, size_t count)
{
    for (size_t done = 0; done < count; done += SW_SUBNETRA_BATCH)
        recv_batch(node, now_ns, packets + done, SW_MIN(count - done, (size_t)SW_SUBNETRA_BATCH));
}
