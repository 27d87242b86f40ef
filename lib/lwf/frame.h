/* Making frames, and decrypting them. A frame is built in place, around its plaintext. */
#pragma once

#include "core/bytes.h"
#include "lwf/identity.h"

enum { SW_LWF_HS1_SIZE = 32, SW_LWF_HS2_SIZE = 96, SW_LWF_HS3_SIZE = 64 };

/* An ACK's bitmap covers the whole window. */
enum { SW_LWF_WINDOW = 256, SW_LWF_ACK_SIZE = SW_LWF_MESSAGE_ID_SIZE + 1 + 4 + SW_LWF_WINDOW / 8 };

/* The one byte of a HEARTBEAT which says that its sender is on a stream, and takes wide fragments. */
enum { SW_LWF_OFFER_WIDE = 1 };

static inline bool sw_lwf_is_message(uint16_t type)
{
    return type >= SW_LWF_MESSAGE && type <= SW_LWF_FETCH;
}

static inline bool sw_lwf_is_datagram(uint16_t type)
{
    return !sw_lwf_is_message(type) && (type < SW_LWF_CARD || type > SW_LWF_ACK);
}

bool sw_lwf_mode_allowed(uint16_t type, sw_lwf_mode mode);

/* How much plaintext fits a frame of `len` bytes. */
static inline size_t sw_lwf_room(size_t len, sw_lwf_mode mode)
{
    return len - SW_LWF_OVERHEAD - (mode == SW_LWF_MODE_CLEAR ? 0 : SW_AEAD_TAG_SIZE);
}

/* With the mode's flags, and in Mode B a fresh nonce. */
sw_lwf_header sw_lwf_header_new(const sw_lwf_self *self, const sw_lwf_contact *to, uint16_t type,
                                sw_lwf_mode mode);

/* In a handshake and in Mode A, `seq` is the session's tag plus the counter that is in the nonce. */
static inline void sw_lwf_header_number(sw_lwf_header *header, uint32_t tag, uint64_t counter)
{
    header->seq = tag + (uint32_t)counter;
    sw_store_le(header->nonce, counter, 8);
}

static inline uint64_t sw_lwf_header_counter(const sw_lwf_header *header)
{
    return sw_load_le(header->nonce, 8);
}

static inline uint32_t sw_lwf_tag(const sw_lwf_header *header)
{
    return header->seq - (uint32_t)sw_lwf_header_counter(header);
}

/* Finishes a frame whose `len` bytes of plaintext are in place, and returns its length. */
size_t sw_lwf_frame_seal(sw_lwf_self *self, const sw_lwf_header *header, const uint8_t *key, uint8_t *frame,
                         size_t len);

/* The same in two steps. The first returns the length, and the second may run on any thread. */
size_t sw_lwf_frame_encrypt(sw_lwf_self *self, const sw_lwf_header *header, const uint8_t *key,
                            uint8_t *frame, size_t len);
void sw_lwf_frame_sign(const sw_lwf_self *self, uint8_t *frame, size_t len);

/* For a frame that is parsed and verified. Cleartext needs no `key`. */
bool sw_lwf_frame_open(sw_lwf_self *self, const sw_lwf_header *header, const uint8_t *key, uint8_t *frame,
                       sw_text *plaintext);
