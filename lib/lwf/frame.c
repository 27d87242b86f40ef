#include "lwf/frame.h"

#include "core/crc32c.h"
#include "core/cursor.h"
#include "core/text.h"
#include "crypto/noise.h"
#include "crypto/random.h"
#include "crypto/xchacha.h"

enum { VERSION = 3, RESERVED_FLAGS = 0xb0, CRC_SIZE = 4, TRAILER = SW_SIGNATURE_SIZE + CRC_SIZE };
enum { AT_SOURCE = 4, AT_SOURCE_HINT = 36, AT_PAYLOAD_LEN = 56, AT_RESERVED = 84 };

const char *sw_lwf_drop_name(sw_lwf_drop drop)
{
    static const char *const names[] = {
        "kept",
        "length",
        "version",
        "flags",
        "reserved",
        "nonce",
        "mode",
        "crc",
        "not_ours",
        "unknown_sender",
        "hint",
        "signature",
        "card",
        "cleartext",
        "no_session",
        "replay",
        "decrypt",
        "handshake",
        "handshake_rate",
        "malformed",
        "inconsistent",
        "window",
        "too_many",
        "too_large",
        "unexpected",
        "rate",
        "no_route",
        "unrouted_source",
        "broadcast",
        "loop",
        "loop_cache_full",
        "queue_full",
        "no_memory",
    };
    _Static_assert(SW_COUNT(names) == SW_LWF_DROP_NO_MEMORY + 1, "each reason has a name");
    return (size_t)drop < SW_COUNT(names) ? names[drop] : NULL;
}

size_t sw_lwf_frame_length(const uint8_t header[SW_LWF_HEADER_SIZE])
{
    uint64_t payload_len = sw_load_be(header + AT_PAYLOAD_LEN, 4);
    return payload_len <= UINT16_MAX ? SW_LWF_OVERHEAD + (size_t)payload_len : 0;
}

static void read_header(const uint8_t *frame, sw_lwf_header *h)
{
    sw_reader r = { .pos = frame + 1, .left = SW_LWF_HEADER_SIZE - 1 };
    h->flags = (uint8_t)sw_read_be(&r, 1);
    h->type = (uint16_t)sw_read_be(&r, 2);
    sw_read_into(&r, h->source, sizeof h->source);
    sw_read_into(&r, h->destination, sizeof h->destination);
    sw_read_into(&r, h->source_hint, sizeof h->source_hint);
    sw_read_into(&r, h->destination_hint, sizeof h->destination_hint);
    h->seq = (uint32_t)sw_read_be(&r, 4);
    h->payload_len = (uint32_t)sw_read_be(&r, 4);
    sw_read_into(&r, h->nonce, sizeof h->nonce);
    if (h->flags & SW_LWF_CLEARTEXT)
        h->mode = SW_LWF_MODE_CLEAR;
    else
        h->mode = h->flags & SW_LWF_SESSION_CIPHER ? SW_LWF_MODE_B : SW_LWF_MODE_A;
}

static void write_header(uint8_t *frame, const sw_lwf_header *h, size_t payload_len)
{
    sw_writer w = { .pos = frame, .left = SW_LWF_HEADER_SIZE };
    sw_write_be(&w, VERSION, 1);
    sw_write_be(&w, h->flags, 1);
    sw_write_be(&w, h->type, 2);
    sw_write(&w, h->source, sizeof h->source);
    sw_write(&w, h->destination, sizeof h->destination);
    sw_write(&w, h->source_hint, sizeof h->source_hint);
    sw_write(&w, h->destination_hint, sizeof h->destination_hint);
    sw_write_be(&w, h->seq, 4);
    sw_write_be(&w, payload_len, 4);
    sw_write(&w, h->nonce, sizeof h->nonce);
    sw_write_be(&w, 0, 4);
}

bool sw_lwf_mode_allowed(uint16_t type, sw_lwf_mode mode)
{
    if (type >= SW_LWF_CARD && type <= SW_LWF_HS3)
        return mode == SW_LWF_MODE_CLEAR;
    if (type == SW_LWF_RECEIPT)
        return mode == SW_LWF_MODE_B;
    if (type == SW_LWF_MESSAGE || sw_lwf_is_datagram(type))
        return mode <= SW_LWF_MODE_CLEAR;
    return mode == SW_LWF_MODE_A;
}

static bool nonce_is_padded(const sw_lwf_header *h)
{
    static const uint8_t zeros[sizeof h->nonce];
    bool counts = h->mode == SW_LWF_MODE_A || (h->type >= SW_LWF_HS1 && h->type <= SW_LWF_HS3);
    size_t used = counts ? 8 : 0;
    return h->mode == SW_LWF_MODE_B || memcmp(h->nonce + used, zeros, sizeof zeros - used) == 0;
}

sw_lwf_drop sw_lwf_frame_read(sw_text bytes, sw_lwf_header *h)
{
    const uint8_t *frame = (const uint8_t *)bytes.at;
    size_t len = bytes.len;
    if (len < SW_LWF_HEADER_SIZE)
        return SW_LWF_DROP_LENGTH;
    read_header(frame, h);
    if (len != sw_lwf_frame_length(frame))
        return SW_LWF_DROP_LENGTH;
    if (frame[0] != VERSION)
        return SW_LWF_DROP_VERSION;
    if (h->flags & RESERVED_FLAGS || (h->flags & SW_LWF_CLEARTEXT && h->flags & SW_LWF_SESSION_CIPHER))
        return SW_LWF_DROP_FLAGS;
    if (sw_load_be(frame + AT_RESERVED, 4))
        return SW_LWF_DROP_RESERVED;
    if (!nonce_is_padded(h))
        return SW_LWF_DROP_NONCE;
    if (!sw_lwf_mode_allowed(h->type, h->mode))
        return SW_LWF_DROP_MODE;
    if (h->flags & SW_LWF_FRAGMENT && !sw_lwf_is_message(h->type))
        return SW_LWF_DROP_FLAGS;
    if (h->mode != SW_LWF_MODE_CLEAR && h->payload_len < SW_AEAD_TAG_SIZE)
        return SW_LWF_DROP_LENGTH;
    bool intact = sw_crc32c(frame, len - CRC_SIZE) == sw_load_be(frame + len - CRC_SIZE, CRC_SIZE);
    return intact ? SW_LWF_KEPT : SW_LWF_DROP_CRC;
}

sw_lwf_drop sw_lwf_frame_verify(sw_text bytes, const sw_lwf_id *sender)
{
    const uint8_t *frame = (const uint8_t *)bytes.at;
    size_t len = bytes.len;
    if (len < SW_LWF_OVERHEAD)
        return SW_LWF_DROP_LENGTH;
    if (!sw_lwf_same_cell(frame + AT_SOURCE, sender->cell))
        return SW_LWF_DROP_UNKNOWN_SENDER;
    if (memcmp(frame + AT_SOURCE_HINT, sender->hint, SW_LWF_HINT_SIZE) != 0)
        return SW_LWF_DROP_HINT;
    return sw_verify(frame + len - TRAILER, sender->card, frame, len - TRAILER) ? SW_LWF_KEPT
                                                                                : SW_LWF_DROP_SIGNATURE;
}

sw_lwf_drop sw_lwf_frame_card(sw_text bytes, sw_lwf_id *sender)
{
    const uint8_t *frame = (const uint8_t *)bytes.at;
    if (bytes.len != SW_LWF_CARD_FRAME || sw_load_be(frame + 2, 2) != SW_LWF_CARD)
        return SW_LWF_DROP_CARD;
    sw_lwf_id_from_card(sender, frame + SW_LWF_HEADER_SIZE);
    sw_lwf_drop drop = sw_lwf_frame_verify(bytes, sender);
    return drop == SW_LWF_DROP_UNKNOWN_SENDER || drop == SW_LWF_DROP_HINT ? SW_LWF_DROP_CARD : drop;
}

sw_lwf_header sw_lwf_header_new(const sw_lwf_self *self, const sw_lwf_contact *to, uint16_t type,
                                sw_lwf_mode mode)
{
    static const uint8_t flags[] = { 0, SW_LWF_SESSION_CIPHER, SW_LWF_CLEARTEXT };
    sw_lwf_header h = { .flags = flags[mode], .type = type, .mode = mode };
    if (to->relayed)
        h.flags |= SW_LWF_RELAY;
    memcpy(h.source, self->id.cell, sizeof h.source);
    memcpy(h.source_hint, self->id.hint, sizeof h.source_hint);
    memcpy(h.destination, to->id.cell, sizeof h.destination);
    memcpy(h.destination_hint, sw_load_le(to->relay_hint, 8) ? to->relay_hint : to->id.hint,
           SW_LWF_HINT_SIZE);
    if (mode == SW_LWF_MODE_B)
        sw_random(h.nonce, sizeof h.nonce);
    return h;
}

static bool run_cipher(sw_lwf_self *self, const sw_lwf_header *header, const uint8_t *key, uint8_t *frame,
                       size_t len, void (*run)(sw_aead *, sw_aead_job *, size_t))
{
    uint8_t subkey[SW_AEAD_KEY_SIZE];
    sw_aead_job job = {
        .key = key, .ad = frame, .ad_len = SW_LWF_HEADER_SIZE, .data = frame + SW_LWF_HEADER_SIZE, .len = len
    };
    if (header->mode == SW_LWF_MODE_B)
        sw_xchacha_prepare(&job, subkey, key, header->nonce);
    else
        sw_noise_nonce(job.nonce, sw_lwf_header_counter(header));
    run(&self->aead, &job, 1);
    sw_wipe(subkey, sizeof subkey);
    return job.authentic;
}

size_t sw_lwf_frame_encrypt(sw_lwf_self *self, const sw_lwf_header *header, const uint8_t *key,
                            uint8_t *frame, size_t len)
{
    bool encrypted = header->mode != SW_LWF_MODE_CLEAR;
    size_t payload_len = len + (encrypted ? SW_AEAD_TAG_SIZE : 0);
    write_header(frame, header, payload_len);
    if (encrypted)
        run_cipher(self, header, key, frame, len, sw_aead_seal);
    return SW_LWF_OVERHEAD + payload_len;
}

void sw_lwf_frame_sign(const sw_lwf_self *self, uint8_t *frame, size_t len)
{
    sw_sign(frame + len - TRAILER, &self->signing, frame, len - TRAILER);
    sw_store_be(frame + len - CRC_SIZE, sw_crc32c(frame, len - CRC_SIZE), CRC_SIZE);
}

size_t sw_lwf_frame_seal(sw_lwf_self *self, const sw_lwf_header *header, const uint8_t *key, uint8_t *frame,
                         size_t len)
{
    len = sw_lwf_frame_encrypt(self, header, key, frame, len);
    sw_lwf_frame_sign(self, frame, len);
    return len;
}

bool sw_lwf_frame_open(sw_lwf_self *self, const sw_lwf_header *header, const uint8_t *key, uint8_t *frame,
                       sw_text *plaintext)
{
    size_t len = sw_lwf_room(SW_LWF_OVERHEAD + header->payload_len, header->mode);
    *plaintext = sw_bytes(frame + SW_LWF_HEADER_SIZE, len);
    return header->mode == SW_LWF_MODE_CLEAR || run_cipher(self, header, key, frame, len, sw_aead_open);
}
