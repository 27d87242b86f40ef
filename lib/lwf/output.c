/* All that leaves a node: frames and events. */
#include "core/text.h"
#include "crypto/sha256.h"
#include "lwf/node.h"

sw_lwf_event sw_lwf_event_about(sw_lwf_event_kind kind, const sw_lwf_peer *peer, uint64_t session)
{
    return (sw_lwf_event){
        .kind = kind,
        .peer = &peer->contact.id,
        .verified = peer->verified,
        .session = session,
        .neighbour = peer->contact.neighbour,
    };
}

void sw_lwf_notify(sw_lwf_node *node, const sw_lwf_event *event)
{
    if (node->options.notify)
        node->options.notify(node->options.context, event);
}

void sw_lwf_run_jobs(sw_lwf_node *node, void (*job)(void *jobs, size_t index), void *jobs, size_t count)
{
    if (node->options.run_parallel && count > 1) {
        node->options.run_parallel(node->options.context, job, jobs, count);
        return;
    }
    for (size_t i = 0; i < count; i++)
        job(jobs, i);
}

static void sign_job(void *jobs, size_t index)
{
    const sw_lwf_node *node = jobs;
    sw_lwf_frame_sign(&node->self, node->outputs[index].frame, node->outputs[index].len);
}

void sw_lwf_flush(sw_lwf_node *node)
{
    sw_lwf_run_jobs(node, sign_job, node, node->output_count);
    for (const sw_lwf_output *out = node->outputs; out < node->outputs + node->output_count; out++)
        node->options.transmit(node->options.context, &out->to, sw_bytes(out->frame, out->len));
    node->output_count = 0;
}

void sw_lwf_emit(sw_lwf_node *node, const sw_lwf_contact *to, const sw_lwf_header *header, const uint8_t *key,
                 size_t len)
{
    sw_lwf_output *out = &node->outputs[node->output_count++];
    out->to = to->neighbour;
    out->len = sw_lwf_frame_encrypt(&node->self, header, key, out->frame, len);
    if (!node->batching || node->output_count == SW_LWF_BATCH)
        sw_lwf_flush(node);
}

const sw_lwf_key_pair *sw_lwf_node_stored_keys(sw_lwf_node *node, const sw_lwf_contact *contact)
{
    if (!node->stored.set || !sw_lwf_same_cell(node->stored.cell, contact->id.cell) ||
        !sw_secrets_equal(node->stored.psk, contact->psk, SW_LWF_KEY_SIZE)) {
        node->stored.set = sw_lwf_stored_keys(&node->stored.keys, &node->self, contact);
        memcpy(node->stored.cell, contact->id.cell, SW_LWF_CELL_SIZE);
        memcpy(node->stored.psk, contact->psk, SW_LWF_KEY_SIZE);
    }
    return node->stored.set ? &node->stored.keys : NULL;
}
