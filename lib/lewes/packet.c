#include "lewes/packet.h"

#include "lewes/bincode.h"

enum { CLEAR_SIZE = 12, VERSION = 1, TYPE_OFFSET = 16 };

static sw_aead_job outer_job(const uint8_t *key, const sw_lp_packet *packet)
{
    sw_aead_job job = { .key = key,
                        .ad = packet->bytes,
                        .ad_len = CLEAR_SIZE,
                        .data = packet->bytes + CLEAR_SIZE,
                        .len = SW_LP_HEADER_SIZE - CLEAR_SIZE + packet->len };
    sw_store_le(job.nonce, packet->counter, 8); /* the zeros come last, unlike in Noise */
    return job;
}

sw_status sw_lp_peek(uint8_t *bytes, size_t len, sw_lp_packet *packet)
{
    if (len < SW_LP_OVERHEAD || len > SW_LEWES_MAX_PACKET)
        return SW_ERR_MALFORMED;
    *packet = (sw_lp_packet){ .bytes = bytes,
                              .index = (uint32_t)sw_load_le(bytes, 4),
                              .counter = sw_load_le(bytes + 4, 8),
                              .len = len - SW_LP_OVERHEAD };
    return SW_OK;
}

static sw_status check_content(const sw_lp_packet *packet)
{
    sw_reader r = sw_lp_reader(packet);
    switch (packet->type) {
    case SW_LP_HANDSHAKE:
    case SW_LP_DATA:
    case SW_LP_KKT_REQUEST:
    case SW_LP_KKT_RESPONSE:
        return SW_OK;
    case SW_LP_HELLO:
        sw_read(&r, SW_LP_HELLO_SIZE);
        break;
    case SW_LP_FORWARD:
        sw_read(&r, SW_LEWES_KEY_SIZE);
        sw_bincode_read_bytes(&r);
        sw_bincode_read_bytes(&r);
        break;
    case SW_LP_KK1:
    case SW_LP_KK2:
        sw_bincode_read_bytes(&r);
        break;
    case SW_LP_READY:
        sw_bincode_read(&r, UINT32_MAX);
        break;
    default:
        break;
    }
    return sw_bincode_end(&r);
}

sw_status sw_lp_open(sw_aead *aead, const uint8_t *key, sw_lp_packet *packet)
{
    if (key) {
        sw_aead_job job = outer_job(key, packet);
        sw_aead_open(aead, &job, 1);
        if (!job.authentic)
            return SW_ERR_AUTH;
    }
    uint64_t type = sw_load_le(packet->bytes + TYPE_OFFSET, 4);
    if (packet->bytes[CLEAR_SIZE] != VERSION || type > SW_LP_ABORT)
        return SW_ERR_MALFORMED;
    packet->type = (sw_lp_type)type;
    return check_content(packet);
}

size_t sw_lp_finish(sw_aead *aead, const uint8_t *key, const sw_lp_packet *packet)
{
    sw_store_le(packet->bytes, packet->index, 4);
    sw_store_le(packet->bytes + 4, packet->counter, 8);
    sw_store_le(packet->bytes + CLEAR_SIZE, VERSION, 4);
    sw_store_le(packet->bytes + TYPE_OFFSET, packet->type, 4);
    if (key) {
        sw_aead_job job = outer_job(key, packet);
        sw_aead_seal(aead, &job, 1);
    } else {
        memset(sw_lp_content(packet) + packet->len, 0, SW_AEAD_TAG_SIZE);
    }
    return SW_LP_OVERHEAD + packet->len;
}
