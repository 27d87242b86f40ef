#include "crypto/curve25519.h"

#include <sodium.h>

_Static_assert(sizeof(sw_signing_key) == crypto_sign_ed25519_SECRETKEYBYTES, "this is libsodium's layout");

void sw_x25519_public(uint8_t public_key[SW_CURVE_KEY_SIZE], const uint8_t secret[SW_CURVE_KEY_SIZE])
{
    crypto_scalarmult_curve25519_base(public_key, secret);
}

bool sw_x25519(uint8_t shared[SW_CURVE_KEY_SIZE], const uint8_t secret[SW_CURVE_KEY_SIZE],
               const uint8_t their_key[SW_CURVE_KEY_SIZE])
{
    return crypto_scalarmult_curve25519(shared, secret, their_key) == 0;
}

void sw_signing_key_init(sw_signing_key *key, const uint8_t seed[SW_CURVE_KEY_SIZE])
{
    uint8_t public_key[SW_CURVE_KEY_SIZE];
    crypto_sign_ed25519_seed_keypair(public_key, (uint8_t *)key, seed);
}

void sw_sign(uint8_t signature[SW_SIGNATURE_SIZE], const sw_signing_key *key, const void *message, size_t len)
{
    crypto_sign_ed25519_detached(signature, NULL, message, len, (const uint8_t *)key);
}

bool sw_verify(const uint8_t signature[SW_SIGNATURE_SIZE], const uint8_t public_key[SW_CURVE_KEY_SIZE],
               const void *message, size_t len)
{
    return crypto_sign_ed25519_verify_detached(signature, message, len, public_key) == 0;
}

void sw_x25519_from_signing_key(sw_x25519_pair *pair, const sw_signing_key *key)
{
    crypto_sign_ed25519_sk_to_curve25519(pair->secret, (const uint8_t *)key);
    sw_x25519_public(pair->public_key, pair->secret);
}

bool sw_x25519_from_ed25519(uint8_t x25519[SW_CURVE_KEY_SIZE], const uint8_t ed25519[SW_CURVE_KEY_SIZE])
{
    return crypto_sign_ed25519_pk_to_curve25519(x25519, ed25519) == 0;
}
