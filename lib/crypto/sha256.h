/* SHA-256, and HMAC and HKDF on it. */
#pragma once

#include <sealwire/sealwire.h>

#include <stdbool.h>

enum { SW_SHA256_SIZE = 32 };

void sw_sha256(uint8_t digest[SW_SHA256_SIZE], const void *message, size_t len);

/* The same for a message that comes in pieces. */
typedef struct {
    uint64_t opaque[13];
} sw_sha256_state;

void sw_sha256_start(sw_sha256_state *state);
void sw_sha256_add(sw_sha256_state *state, const void *data, size_t len);
void sw_sha256_finish(sw_sha256_state *state, uint8_t digest[SW_SHA256_SIZE]);

void sw_hmac_sha256(uint8_t mac[SW_SHA256_SIZE], const void *key, size_t key_len, const void *message,
                    size_t len);

/* One block of HKDF (RFC 5869). */
void sw_hkdf_sha256(uint8_t key[SW_SHA256_SIZE], const void *salt, size_t salt_len, const void *secret,
                    size_t secret_len, sw_text info);

/* HKDF's second half alone, for up to 8,160 bytes. */
void sw_hkdf_sha256_expand(void *out, size_t len, const uint8_t key[SW_SHA256_SIZE], sw_text info);

/* In constant time. */
bool sw_secrets_equal(const void *a, const void *b, size_t len);
