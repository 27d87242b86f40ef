/* Noise handshakes (revision 34) over X25519 and ChaCha20-Poly1305, and a hybrid one that adds ML-KEM-768.
 * The caller brings the randomness. */
#pragma once

#include "core/cursor.h"
#include "crypto/aead.h"
#include "crypto/curve25519.h"
#include "crypto/mlkem/mlkem.h"

enum { SW_NOISE_KEY_SIZE = 32, SW_NOISE_MAX_HASH = 64 };

typedef struct sw_noise_protocol sw_noise_protocol;

extern const sw_noise_protocol sw_noise_xx;        /* Noise_XX_25519_ChaChaPoly_BLAKE2b */
extern const sw_noise_protocol sw_noise_xx_keyed;  /* the same, with BLAKE2b's own keying in place of HMAC */
extern const sw_noise_protocol sw_noise_xkpsk3;    /* Noise_XKpsk3_25519_ChaChaPoly_SHA256 */
extern const sw_noise_protocol sw_noise_kkpsk0;    /* Noise_KKpsk0_25519_ChaChaPoly_SHA256 */
extern const sw_noise_protocol sw_noise_hybrid_kk; /* Noise_hybridKK_25519+MLKEM768_ChaChaPoly_BLAKE2b */

/* ML-KEM's part of a hybrid handshake. The caller brings the memory and the functions, so that the other
 * protocols need neither. It must be wiped. */
typedef struct {
    sw_status (*derive_public)(uint8_t *public_key, const uint8_t *seed);
    sw_status (*encapsulate)(uint8_t *shared, uint8_t *ciphertext, const uint8_t *public_key,
                             const uint8_t *coins);
    sw_status (*decapsulate)(uint8_t *shared, const uint8_t *ciphertext, const uint8_t *seed);
    uint8_t seed[SW_MLKEM_SEED_SIZE], public_key[SW_MLKEM_PUBLIC_SIZE], remote[SW_MLKEM_PUBLIC_SIZE];
    struct {
        uint8_t ephemeral_seed[SW_MLKEM_SEED_SIZE], ekem[SW_MLKEM_COINS_SIZE], skem[SW_MLKEM_COINS_SIZE];
    } random;
    uint8_t remote_ephemeral[SW_MLKEM_PUBLIC_SIZE]; /* the handshake fills this in */
} sw_noise_kem;

/* All of it is copied, but for `kem`. */
typedef struct {
    const sw_noise_protocol *protocol;
    bool initiator;
    sw_text prologue;
    const sw_x25519_pair *local;
    const uint8_t *ephemeral_secret;
    const uint8_t *remote; /* their static key, if the pattern knows it beforehand */
    const uint8_t *psk;    /* if the pattern has one */
    const uint8_t *es;     /* NULL, or the result of `es`, for a responder that lacks its static secret */
    sw_noise_kem *kem;     /* if the pattern is hybrid; it must last as long as the handshake */
} sw_noise_setup;

/* A plain value: it may be copied, and must be wiped. */
typedef struct {
    const sw_noise_protocol *protocol;
    sw_noise_kem *kem;
    bool initiator, has_key, has_es;
    uint8_t message, nonce;
    uint8_t hash[SW_NOISE_MAX_HASH], chain[SW_NOISE_MAX_HASH];
    uint8_t key[SW_NOISE_KEY_SIZE], psk[SW_NOISE_KEY_SIZE], es[SW_CURVE_KEY_SIZE];
    sw_x25519_pair local, ephemeral;
    uint8_t remote[SW_CURVE_KEY_SIZE], remote_ephemeral[SW_CURVE_KEY_SIZE];
} sw_noise;

void sw_noise_start(sw_noise *noise, const sw_noise_setup *setup);

/* A failure of these two leaves `noise` as it was. Both give SW_ERR_STATE out of turn, and SW_ERR_AUTH for a
 * key of small order. A hybrid handshake also gives ML-KEM's errors. */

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
