#include "lewes/wire2/transport.h"

#include "core/text.h"
#include "crypto/aes_gcm.h"
#include "lewes/wire2/vector.h"

enum { HEADER_SIZE = 20, INNER_HEADER_SIZE = 4, VERSION = 1 };

/* The counter plus one, in 96 bits. */
static void make_nonce(uint8_t nonce[SW_AES_GCM_NONCE_SIZE], uint64_t counter)
{
    sw_store_be(nonce, counter == UINT64_MAX, 4);
    sw_store_be(nonce + 4, counter + 1, 8);
}

size_t sw_lp2_sealed_size(size_t len)
{
    size_t inner = INNER_HEADER_SIZE + len;
    return HEADER_SIZE + sw_lp2_length_size(inner) + inner + SW_AES_GCM_TAG_SIZE;
}

void sw_lp2_seal(sw_lp_channel *channel, sw_text frame, uint8_t *packet)
{
    uint8_t nonce[SW_AES_GCM_NONCE_SIZE];
    sw_writer w = { .pos = packet, .left = sw_lp2_sealed_size(frame.len) };
    make_nonce(nonce, channel->next_sequence);
    sw_write_le(&w, channel->index, 4);
    sw_write_le(&w, channel->next_sequence++, 8);
    sw_write_be(&w, 0, 8);
    sw_lp2_write_length(&w, INNER_HEADER_SIZE + frame.len);
    uint8_t *inner = w.pos;
    sw_write_le(&w, VERSION, INNER_HEADER_SIZE);
    sw_write(&w, frame.at, frame.len);
    sw_aes_gcm_seal(channel->send_key, nonce, sw_text_of(""), inner, INNER_HEADER_SIZE + frame.len);
}

sw_status sw_lp2_open(sw_lp_channel *channel, uint8_t *packet, size_t len, sw_text *frame)
{
    if (len < sw_lp2_sealed_size(0) || len > SW_LEWES_MAX_PACKET)
        return SW_ERR_MALFORMED;
    size_t length_size = (size_t)1 << (packet[HEADER_SIZE] >> 6),
           around = HEADER_SIZE + length_size + SW_AES_GCM_TAG_SIZE;
    if (len < around + INNER_HEADER_SIZE)
        return SW_ERR_MALFORMED;
    sw_reader r = { .pos = packet, .left = len };
    uint64_t index = sw_read_le(&r, 4), counter = sw_read_le(&r, 8);
    sw_bincode_require(&r, sw_read_be(&r, 8) == 0);
    sw_lp2_expect_length(&r, len - around);
    if (r.err != SW_OK)
        return SW_ERR_MALFORMED;
    if (index != channel->index)
        return SW_ERR_FORBIDDEN;
    sw_status status = sw_replay_check(channel->window, SW_LP_WINDOW, counter);
    if (status != SW_OK)
        return status;

    uint8_t nonce[SW_AES_GCM_NONCE_SIZE], *inner = packet + HEADER_SIZE + length_size;
    make_nonce(nonce, counter);
    if (!sw_aes_gcm_open(channel->receive_key, nonce, sw_text_of(""), inner, len - around))
        return SW_ERR_AUTH;
    if (inner[0] != VERSION)
        return SW_ERR_MALFORMED;
    sw_replay_mark(channel->window, SW_LP_WINDOW, counter);
    *frame = sw_bytes(inner + INNER_HEADER_SIZE, len - around - INNER_HEADER_SIZE);
    return SW_OK;
}
