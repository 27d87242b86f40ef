/* All that is computed from a secret and may still steer the code. run.sh has the linker send each call of
 * NAME from another file to __wrap_NAME. */
#include <sodium.h>

#include "crypto/aes_gcm.h"
#include "crypto/bls12_381/bls12_381.h"
#include "crypto/curve25519.h"
#include "crypto/mlkem/poly.h"
#include "crypto/sha256.h"
#include "tests/constant_time/secret.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker chooses these names */
#define DECLARE(name) __typeof__(name) __real_##name, __wrap_##name

DECLARE(sw_mlkem_sample_uniform);
DECLARE(sw_x25519);
DECLARE(sw_scalar_decode);
DECLARE(sw_pairings_equal);
DECLARE(sw_secrets_equal);
DECLARE(sw_aes_gcm_open);
DECLARE(crypto_scalarmult_ristretto255);
DECLARE(crypto_aead_chacha20poly1305_ietf_decrypt);
DECLARE(crypto_aead_chacha20poly1305_ietf_decrypt_detached);

static bool revealed(bool verdict)
{
    reveal(&verdict, sizeof verdict);
    return verdict;
}

/* rho comes from the seed, and is part of the public key. */
void __wrap_sw_mlkem_sample_uniform(sw_mlkem_poly *f, const uint8_t rho[SW_MLKEM_BLOCK], uint8_t row,
                                    uint8_t column)
{
    reveal(rho, SW_MLKEM_BLOCK);
    __real_sw_mlkem_sample_uniform(f, rho, row, column);
}

/* Whether their key has small order. */
bool __wrap_sw_x25519(uint8_t shared[SW_CURVE_KEY_SIZE], const uint8_t secret[SW_CURVE_KEY_SIZE],
                      const uint8_t their_key[SW_CURVE_KEY_SIZE])
{
    return revealed(__real_sw_x25519(shared, secret, their_key));
}

/* Whether a stored secret is damaged. */
bool __wrap_sw_scalar_decode(sw_scalar *out, const uint8_t bytes[SW_SCALAR_SIZE])
{
    return revealed(__real_sw_scalar_decode(out, bytes));
}

/* Whether a signature holds. */
bool __wrap_sw_pairings_equal(const sw_g1 *p1, const sw_g2_prepared *q1, const sw_g1 *p2,
                              const sw_g2_prepared *q2)
{
    return revealed(__real_sw_pairings_equal(p1, q1, p2, q2));
}

/* Whether a MAC holds. */
bool __wrap_sw_secrets_equal(const void *a, const void *b, size_t len)
{
    return revealed(__real_sw_secrets_equal(a, b, len));
}

/* What wire 2 decrypts: public keys, a ciphertext and lengths, or data that goes to the caller. */
bool __wrap_sw_aes_gcm_open(const uint8_t key[SW_AES_GCM_KEY_SIZE],
                            const uint8_t nonce[SW_AES_GCM_NONCE_SIZE], sw_text ad, uint8_t *data, size_t len)
{
    bool authentic = __real_sw_aes_gcm_open(key, nonce, ad, data, len);
    reveal(data, len);
    return authentic;
}

/* Whether the product is the identity. */
int __wrap_crypto_scalarmult_ristretto255(uint8_t *product, const uint8_t *scalar, const uint8_t *point)
{
    return -revealed(__real_crypto_scalarmult_ristretto255(product, scalar, point));
}

/* What a handshake decrypts: a public key, a ciphertext, a time or a signature. */
int __wrap_crypto_aead_chacha20poly1305_ietf_decrypt(uint8_t *plain, unsigned long long *len, uint8_t *unused,
                                                     const uint8_t *sealed, unsigned long long sealed_len,
                                                     const uint8_t *ad, unsigned long long ad_len,
                                                     const uint8_t *nonce, const uint8_t *key)
{
    int result = __real_crypto_aead_chacha20poly1305_ietf_decrypt(plain, len, unused, sealed, sealed_len, ad,
                                                                  ad_len, nonce, key);
    reveal(plain, sealed_len - crypto_aead_chacha20poly1305_ietf_ABYTES);
    return -revealed(result);
}

int __wrap_crypto_aead_chacha20poly1305_ietf_decrypt_detached(uint8_t *plain, uint8_t *unused,
                                                              const uint8_t *sealed, unsigned long long len,
                                                              const uint8_t *tag, const uint8_t *ad,
                                                              unsigned long long ad_len, const uint8_t *nonce,
                                                              const uint8_t *key)
{
    int result = __real_crypto_aead_chacha20poly1305_ietf_decrypt_detached(plain, unused, sealed, len, tag,
                                                                           ad, ad_len, nonce, key);
    reveal(plain, len);
    return -revealed(result);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
