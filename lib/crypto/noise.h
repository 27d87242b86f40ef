/* Noise handshakes (revision 34) over X25519 and ChaCha20-Poly1305. The caller brings the randomness. */
#pragma once

#include "core/cursor.h"
#include "crypto/aead.h"
#include "crypto/curve25519.h"

enum { SW_NOISE_KEY_SIZE = 32, SW_NOISE_MAX_HASH = 64 };

typedef struct sw_noise_protocol sw_noise_protocol;

extern const sw_noise_protocol sw_noise_xx;       /* Noise_XX_25519_ChaChaPoly_BLAKE2b */
extern const sw_noise_protocol sw_noise_xx_keyed; /* the same, with BLAKE2b's own keying in place of HMAC */
extern const sw_noise_protocol sw_noise_xkpsk3;   /* Noise_XKpsk3_25519_ChaChaPoly_SHA256 */
extern const sw_noise_protocol sw_noise_kkpsk0;   /* Noise_KKpsk0_25519_ChaChaPoly_SHA256 */

/* All of it is copied. */
typedef struct {
    const sw_noise_protocol *protocol;
    bool initiator;
    sw_text prologue;
    const sw_x25519_pair *local;
    const uint8_t *ephemeral_secret;
    const uint8_t *remote; /* their static key, if the pattern knows it beforehand */
    const uint8_t *psk;    /* if the pattern has one */
    const uint8_t *es;     /* NULL, or the result of `es`, for a responder that lacks its static secret */
} sw_noise_setup;

/* A plain value: it may be copied, and must be wiped. */
typedef struct {
    const sw_noise_protocol *protocol;
    bool initiator, has_key, has_es;
    uint8_t message, nonce;
    uint8_t hash[SW_NOISE_MAX_HASH], chain[SW_NOISE_MAX_HASH];
    uint8_t key[SW_NOISE_KEY_SIZE], psk[SW_NOISE_KEY_SIZE], es[SW_CURVE_KEY_SIZE];
    sw_x25519_pair local, ephemeral;
    uint8_t remote[SW_CURVE_KEY_SIZE], remote_ephemeral[SW_CURVE_KEY_SIZE];
} sw_noise;

void sw_noise_start(sw_noise *noise, const sw_noise_setup *setup);

/* A failure of these two leaves `noise` as it was. Both give SW_ERR_STATE out of turn, and SW_ERR_AUTH for a
 * key of small order. */

/* Errors: SW_ERR_NO_SPACE. */
sw_status sw_noise_write(sw_noise *noise, sw_text payload, sw_writer *out);

/* `payload` may be NULL, and there must then be none.
 * Errors: SW_ERR_AUTH, SW_ERR_TRUNCATED, SW_ERR_NO_SPACE. */
sw_status sw_noise_read(sw_noise *noise, const uint8_t *message, size_t len, sw_writer *payload);

bool sw_noise_is_done(const sw_noise *noise);

/* Gives the transport keys of a finished handshake, and wipes it. */
void sw_noise_split(sw_noise *noise, uint8_t send[SW_NOISE_KEY_SIZE], uint8_t receive[SW_NOISE_KEY_SIZE]);

static inline void sw_noise_nonce(uint8_t nonce[SW_AEAD_NONCE_SIZE], uint64_t counter)
{
    sw_store_le(nonce, 0, 4);
    sw_store_le(nonce + 4, counter, 8);
}
