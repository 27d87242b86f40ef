/* PSQ v1, which turns one KEM exchange into the secret behind a session's PSK. */
#pragma once

#include "core/cursor.h"
#include "crypto/aead.h"
#include "lewes/kem.h"

enum { SW_PSQ_LIFETIME_MS = 3600000 }; /* of an offer */

/* Set the first three. */
typedef struct {
    sw_aead *aead;
    const sw_kem *kem;
    uint32_t index;
    uint8_t secret[SW_LEWES_KEY_SIZE];
    struct sw_psq_key {
        uint8_t key[SW_AEAD_KEY_SIZE], nonce[SW_AEAD_NONCE_SIZE];
    } offer, answer;
} sw_psq;

/* Errors: SW_ERR_MALFORMED (the key), SW_ERR_NO_MEMORY. */
sw_status sw_psq_write_offer(sw_psq *psq, sw_writer *w, const uint8_t *kem_key, const sw_signing_key *client,
                             uint64_t unix_ms);

/* Errors: SW_ERR_MALFORMED, SW_ERR_AUTH, SW_ERR_NO_MEMORY. The caller judges `unix_ms`. */
sw_status sw_psq_read_offer(sw_psq *psq, sw_text offer, const sw_kem_pair *pair, const uint8_t *client,
                            uint64_t *unix_ms);

void sw_psq_write_answer(const sw_psq *psq, sw_writer *w);

/* Errors: SW_ERR_MALFORMED, SW_ERR_AUTH. */
sw_status sw_psq_read_answer(const sw_psq *psq, sw_text answer);
