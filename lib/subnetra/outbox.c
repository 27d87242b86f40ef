/* Sealing, for a node's own packets, relayed ones and keepalives alike. */
#include "subnetra/node.h"

void sw_subnetra_outbox_add(sw_subnetra_node *node, sw_subnetra_outbox *outbox, sw_subnetra_peer *peer,
                            sw_subnetra_packet *packet, sw_subnetra_counter counter)
{
    if (peer->member_link) {
        packet->verdict = SW_SUBNETRA_FOR_MESH;
        packet->counter = counter;
        packet->peer = peer->id;
        return;
    }
    sw_subnetra_header header = {
        .version = SW_SUBNETRA_VERSION,
        .flags = counter == SW_SUBNETRA_KEEPALIVE_TX ? SW_SUBNETRA_FLAG_KEEPALIVE : 0,
        .key_id = node->id,
        .epoch = peer->keys.tx.session.epoch,
        .seq = ++peer->tx_seq,
    };
    packet->data -= SW_SUBNETRA_HEADER_SIZE;
    packet->len += SW_SUBNETRA_OVERHEAD;
    packet->remote = peer->remote;
    packet->local = peer->local;
    packet->peer = peer->id;
    sw_subnetra_write_header(packet->data, &header);
    if (counter == SW_SUBNETRA_KEEPALIVE_TX)
        sw_subnetra_conclude(node, packet, SW_SUBNETRA_TRANSMIT, counter);
    else
        sw_subnetra_conclude_with_bytes(node, packet, SW_SUBNETRA_TRANSMIT, counter);
    peer->tx_packets++;
    peer->tx_bytes += packet->len;

    sw_subnetra_aead_job(&outbox->jobs[outbox->count], &peer->keys.tx.session, header.seq, packet->data,
                         packet->len);
    outbox->peers[outbox->count++] = peer;
    if (outbox->count == SW_SUBNETRA_BATCH)
        sw_subnetra_outbox_seal(node, outbox);
}

static void mask_headers(const sw_subnetra_node *node, const sw_subnetra_outbox *outbox)
{
    const sw_aead_job *jobs = outbox->jobs;
    sw_blake2b_job pads[SW_SUBNETRA_BATCH];
    for (size_t i = 0; i < outbox->count; i++)
        sw_subnetra_mask_job(&pads[i], &outbox->peers[i]->keys.tx, jobs[i].data - SW_SUBNETRA_HEADER_SIZE,
                             jobs[i].len + SW_SUBNETRA_OVERHEAD);
    sw_blake2b_batch(node->cpu, pads, outbox->count);
    for (size_t i = 0; i < outbox->count; i++)
        sw_subnetra_apply_mask(jobs[i].data - SW_SUBNETRA_HEADER_SIZE, &pads[i]);
}

void sw_subnetra_outbox_seal(sw_subnetra_node *node, sw_subnetra_outbox *outbox)
{
    if (outbox->count == 0)
        return;
    sw_aead_seal(&node->aead, outbox->jobs, outbox->count);
    if (node->obfuscate)
        mask_headers(node, outbox);
    outbox->count = 0;
}
