#include "lewes/channel.h"

#include "core/text.h"
#include "crypto/blake3/blake3.h"

static uint64_t sequence_of(const sw_lp_packet *packet)
{
    return packet->counter % (UINT64_C(1) << SW_LP_SEQUENCE_BITS);
}

static uint16_t prefix_of(const sw_lp_packet *packet)
{
    return (uint16_t)(packet->counter >> SW_LP_SEQUENCE_BITS);
}

static bool is_numbered(sw_lp_type type)
{
    return type != SW_LP_HELLO && type != SW_LP_ACK && type != SW_LP_COLLISION;
}

void sw_lp_channel_set_psk(sw_lp_channel *channel, const uint8_t psk[SW_NOISE_KEY_SIZE])
{
    sw_blake3_derive(channel->outer_key, "lp-outer-aead", psk, SW_NOISE_KEY_SIZE);
}

static size_t finish(sw_lp_channel *channel, sw_lp_cover cover, sw_lp_packet packet)
{
    packet.index = packet.type == SW_LP_HELLO ? 0 : channel->index;
    packet.counter = is_numbered(packet.type) ? channel->next_sequence++ : 0;
    if (cover == SW_LP_SEALED)
        packet.counter |= (uint64_t)channel->prefix << SW_LP_SEQUENCE_BITS;
    return sw_lp_finish(channel->aead, cover == SW_LP_SEALED ? channel->outer_key : NULL, &packet);
}

void sw_lp_reply(sw_lp_channel *channel, sw_lp_cover cover, sw_lp_type type, const sw_writer *w,
                 sw_lewes_event *event)
{
    assert(!w || w->err == SW_OK); /* every reply has a size that we chose */
    size_t len = w ? (size_t)(w->pos - event->reply) - SW_LP_HEADER_SIZE : 0;
    event->reply_len =
        finish(channel, cover, (sw_lp_packet){ .bytes = event->reply, .type = type, .len = len });
}

size_t sw_lp_seal_data(sw_lp_channel *channel, sw_text data, uint8_t *packet)
{
    sw_aead_job job = { .key = channel->send_key,
                        .data = packet + SW_LP_HEADER_SIZE,
                        .len = data.len,
                        .source = (const uint8_t *)data.at };
    sw_noise_nonce(job.nonce, channel->next_nonce++);
    sw_aead_seal(channel->aead, &job, 1);
    return finish(channel, SW_LP_SEALED,
                  (sw_lp_packet){ .bytes = packet, .type = SW_LP_DATA, .len = data.len + SW_AEAD_TAG_SIZE });
}

sw_status sw_lp_channel_open(const sw_lp_channel *channel, sw_lp_packet *packet)
{
    unsigned our_role = channel->prefix >> SW_LP_GENERATION_BITS;
    bool reflected = our_role && prefix_of(packet) >> SW_LP_GENERATION_BITS == our_role;
    if (reflected || (channel->peer_prefix_known && prefix_of(packet) != channel->peer_prefix))
        return SW_ERR_AUTH;
    sw_status status = sw_replay_check(channel->window, SW_LP_WINDOW, sequence_of(packet));
    return status == SW_OK ? sw_lp_open(channel->aead, channel->outer_key, packet) : status;
}

sw_status sw_lp_open_data(const sw_lp_channel *channel, const sw_lp_packet *packet, sw_text *data)
{
    uint64_t sequence = sequence_of(packet), earlier = channel->controls;
    for (size_t i = 0; i < SW_COUNT(channel->newest_controls); i++)
        earlier -= channel->newest_controls[i] > sequence;
    if (packet->len < SW_AEAD_TAG_SIZE || sequence < earlier)
        return SW_ERR_AUTH;
    sw_aead_job job = { .key = channel->receive_key,
                        .data = sw_lp_content(packet),
                        .len = packet->len - SW_AEAD_TAG_SIZE };
    sw_noise_nonce(job.nonce, sequence - earlier);
    sw_aead_open(channel->aead, &job, 1);
    if (!job.authentic)
        return SW_ERR_AUTH;
    *data = sw_bytes(job.data, job.len);
    return SW_OK;
}

void sw_lp_channel_accept(sw_lp_channel *channel, const sw_lp_packet *packet)
{
    sw_replay_mark(channel->window, SW_LP_WINDOW, sequence_of(packet));
    channel->peer_prefix = prefix_of(packet);
    channel->peer_prefix_known = true;
    if (packet->type != SW_LP_DATA && is_numbered(packet->type))
        channel->newest_controls[channel->controls++ % SW_COUNT(channel->newest_controls)] =
            sequence_of(packet);
}
