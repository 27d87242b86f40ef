/* X25519 (RFC 7748) and Ed25519 (RFC 8032). */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { SW_CURVE_KEY_SIZE = 32, SW_SIGNATURE_SIZE = 64 };

typedef struct {
    uint8_t secret[SW_CURVE_KEY_SIZE], public_key[SW_CURVE_KEY_SIZE];
} sw_x25519_pair;

void sw_x25519_public(uint8_t public_key[SW_CURVE_KEY_SIZE], const uint8_t secret[SW_CURVE_KEY_SIZE]);

/* False if the result is all zero. */
bool sw_x25519(uint8_t shared[SW_CURVE_KEY_SIZE], const uint8_t secret[SW_CURVE_KEY_SIZE],
               const uint8_t their_key[SW_CURVE_KEY_SIZE]);

typedef struct {
    uint8_t seed[SW_CURVE_KEY_SIZE], public_key[SW_CURVE_KEY_SIZE];
} sw_signing_key;

void sw_signing_key_init(sw_signing_key *key, const uint8_t seed[SW_CURVE_KEY_SIZE]);
void sw_sign(uint8_t signature[SW_SIGNATURE_SIZE], const sw_signing_key *key, const void *message,
             size_t len);

/* Refuses keys and signatures of small order, and encodings that are not canonical. */
bool sw_verify(const uint8_t signature[SW_SIGNATURE_SIZE], const uint8_t public_key[SW_CURVE_KEY_SIZE],
               const void *message, size_t len);

/* The X25519 keys that go with Ed25519 ones. False for what is no key, or is outside the prime subgroup. */
void sw_x25519_from_signing_key(sw_x25519_pair *pair, const sw_signing_key *key);
bool sw_x25519_from_ed25519(uint8_t x25519[SW_CURVE_KEY_SIZE], const uint8_t ed25519[SW_CURVE_KEY_SIZE]);
