/* SHA-256, and HMAC and HKDF on it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { SW_SHA256_SIZE = 32 };

void sw_sha256(uint8_t digest[SW_SHA256_SIZE], const void *message, size_t len);
void sw_hmac_sha256(uint8_t mac[SW_SHA256_SIZE], const void *key, size_t key_len, const void *message,
                    size_t len);

/* One block of HKDF (RFC 5869). */
void sw_hkdf_sha256(uint8_t key[SW_SHA256_SIZE], const void *salt, size_t salt_len, const void *secret,
                    size_t secret_len, const char *info);

/* In constant time. */
bool sw_secrets_equal(const void *a, const void *b, size_t len);
