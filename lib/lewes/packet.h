/* A packet's layout, and the outer AEAD. Nothing in a packet says whether it is sealed. */
#pragma once

#include <sealwire/lewes.h>

#include "core/cursor.h"
#include "crypto/aead.h"

enum {
    SW_LP_HEADER_SIZE = 20,
    SW_LP_OVERHEAD = SW_LP_HEADER_SIZE + SW_AEAD_TAG_SIZE,
    SW_LP_HELLO_SIZE = 100
};

typedef enum {
    SW_LP_BUSY,
    SW_LP_HANDSHAKE,
    SW_LP_DATA,
    SW_LP_HELLO,
    SW_LP_KKT_REQUEST,
    SW_LP_KKT_RESPONSE,
    SW_LP_FORWARD, /* never sent: real forwarding travels as data */
    SW_LP_COLLISION,
    SW_LP_ACK,
    SW_LP_SUBSESSION_REQUEST, /* never sent */
    SW_LP_KK1,
    SW_LP_KK2,
    SW_LP_READY,
    SW_LP_ABORT,
} sw_lp_type;

typedef struct {
    uint8_t *bytes; /* all of the packet */
    uint32_t index;
    uint64_t counter;
    size_t len; /* of the content */
    sw_lp_type type;
} sw_lp_packet;

static inline uint8_t *sw_lp_content(const sw_lp_packet *packet)
{
    return packet->bytes + SW_LP_HEADER_SIZE;
}

static inline sw_reader sw_lp_reader(const sw_lp_packet *packet)
{
    return (sw_reader){ .pos = sw_lp_content(packet), .left = packet->len };
}

static inline sw_text sw_lp_text(const sw_lp_packet *packet)
{
    return (sw_text){ (const char *)sw_lp_content(packet), packet->len };
}

/* Reads what is always in the clear, which is all but `type`. Errors: SW_ERR_MALFORMED. */
sw_status sw_lp_peek(uint8_t *bytes, size_t len, sw_lp_packet *packet);

/* Then opens it in place, unless `key` is NULL, and checks that the content suits the type.
 * Errors: SW_ERR_AUTH, SW_ERR_MALFORMED. */
sw_status sw_lp_open(sw_aead *aead, const uint8_t *key, sw_lp_packet *packet);

/* Finishes a packet whose content is in place, sealing it unless `key` is NULL. Returns its length. */
size_t sw_lp_finish(sw_aead *aead, const uint8_t *key, const sw_lp_packet *packet);
