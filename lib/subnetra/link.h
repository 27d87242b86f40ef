/* One direction of a link: its keys, and the header that travels over it. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/cursor.h"
#include "crypto/aead.h"
#include "crypto/blake2b.h"

enum { SW_SUBNETRA_VERSION = 1, SW_SUBNETRA_FLAG_KEEPALIVE = 0x01 };

typedef struct {
    uint8_t version, flags;
    uint16_t key_id;
    uint64_t epoch, seq;
} sw_subnetra_header;

typedef struct {
    uint64_t epoch; /* 0 until a receiver has seen one */
    uint8_t key[SW_SUBNETRA_KEY_SIZE];
} sw_subnetra_session;

typedef struct {
    sw_blake2b_key mask_key; /* `key`, prepared */
    uint8_t key[SW_SUBNETRA_KEY_SIZE];
    sw_subnetra_session session;
} sw_subnetra_link;

void sw_subnetra_link_init(sw_subnetra_link *link, const uint8_t psk[SW_SUBNETRA_KEY_SIZE], uint16_t from,
                           uint16_t to);
void sw_subnetra_session_init(sw_subnetra_session *session, const sw_subnetra_link *link, uint64_t epoch);

static inline sw_subnetra_header sw_subnetra_read_header(const uint8_t bytes[SW_SUBNETRA_HEADER_SIZE])
{
    sw_reader r = { .pos = bytes, .left = SW_SUBNETRA_HEADER_SIZE };
    sw_subnetra_header h;
    h.version = (uint8_t)sw_read_le(&r, 1);
    h.flags = (uint8_t)sw_read_le(&r, 1);
    h.key_id = (uint16_t)sw_read_le(&r, 2);
    h.epoch = sw_read_le(&r, 8);
    h.seq = sw_read_le(&r, 8);
    return h;
}

static inline void sw_subnetra_write_header(uint8_t bytes[SW_SUBNETRA_HEADER_SIZE],
                                            const sw_subnetra_header *h)
{
    sw_writer w = { .pos = bytes, .left = SW_SUBNETRA_HEADER_SIZE };
    sw_write_le(&w, h->version, 1);
    sw_write_le(&w, h->flags, 1);
    sw_write_le(&w, h->key_id, 2);
    sw_write_le(&w, h->epoch, 8);
    sw_write_le(&w, h->seq, 8);
}

/* The job that seals or opens a whole datagram. The header is not authenticated. */
static inline void sw_subnetra_aead_job(sw_aead_job *job, const sw_subnetra_session *session, uint64_t seq,
                                        uint8_t *datagram, size_t len)
{
    *job = (sw_aead_job){
        .key = session->key,
        .data = datagram + SW_SUBNETRA_HEADER_SIZE,
        .len = len - SW_SUBNETRA_OVERHEAD,
    };
    sw_store_le(job->nonce, seq, 8);
}

/* The job whose digest is the pad for a sealed datagram's header. */
static inline void sw_subnetra_mask_job(sw_blake2b_job *job, const sw_subnetra_link *link,
                                        const uint8_t *datagram, size_t len)
{
    static const char label[] = "subnetra-v1-obfs";
    job->key = &link->mask_key;
    memcpy(job->block, label, sizeof label - 1);
    memcpy(job->block + sizeof label - 1, datagram + len - SW_SUBNETRA_TAG_SIZE, SW_SUBNETRA_TAG_SIZE);
}

/* Masks or unmasks `header` with a finished job. */
static inline void sw_subnetra_apply_mask(uint8_t *restrict header, const sw_blake2b_job *restrict job)
{
    for (size_t i = 0; i < SW_SUBNETRA_HEADER_SIZE; i++)
        header[i] ^= job->block[i];
}

/* Whether a finished job would unmask `header` to one of our version from `id`. */
static inline bool sw_subnetra_mask_fits(const uint8_t *header, const sw_blake2b_job *job, uint16_t id)
{
    uint64_t start = sw_load_le(header, 4) ^ sw_load_le(job->block, 4);
    return (start & 0xffff00ff) == ((uint64_t)id << 16 | SW_SUBNETRA_VERSION);
}
