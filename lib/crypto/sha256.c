#include "crypto/sha256.h"

#include <sodium.h>

#include "core/util.h"

void sw_sha256(uint8_t digest[SW_SHA256_SIZE], const void *message, size_t len)
{
    crypto_hash_sha256(digest, message, len);
}

_Static_assert(sizeof(sw_sha256_state) >= sizeof(crypto_hash_sha256_state), "libsodium's state must fit");

void sw_sha256_start(sw_sha256_state *state)
{
    crypto_hash_sha256_init((void *)state);
}

void sw_sha256_add(sw_sha256_state *state, const void *data, size_t len)
{
    crypto_hash_sha256_update((void *)state, data, len);
}

void sw_sha256_finish(sw_sha256_state *state, uint8_t digest[SW_SHA256_SIZE])
{
    crypto_hash_sha256_final((void *)state, digest);
}

void sw_hmac_sha256(uint8_t mac[SW_SHA256_SIZE], const void *key, size_t key_len, const void *message,
                    size_t len)
{
    crypto_auth_hmacsha256_state state;
    crypto_auth_hmacsha256_init(&state, key, key_len);
    crypto_auth_hmacsha256_update(&state, message, len);
    crypto_auth_hmacsha256_final(&state, mac);
}

void sw_hkdf_sha256_expand(void *out, size_t len, const uint8_t key[SW_SHA256_SIZE], sw_text info)
{
    uint8_t block[SW_SHA256_SIZE] = { 0 }, number = 1;
    for (size_t done = 0; done < len; done += sizeof block, number++) {
        crypto_auth_hmacsha256_state state;
        crypto_auth_hmacsha256_init(&state, key, SW_SHA256_SIZE);
        crypto_auth_hmacsha256_update(&state, block, done ? sizeof block : 0);
        crypto_auth_hmacsha256_update(&state, (const uint8_t *)info.at, info.len);
        crypto_auth_hmacsha256_update(&state, &number, 1);
        crypto_auth_hmacsha256_final(&state, block);
        memcpy((uint8_t *)out + done, block, SW_MIN(sizeof block, len - done));
    }
    sw_wipe(block, sizeof block);
}

void sw_hkdf_sha256(uint8_t key[SW_SHA256_SIZE], const void *salt, size_t salt_len, const void *secret,
                    size_t secret_len, sw_text info)
{
    uint8_t extracted[SW_SHA256_SIZE];
    sw_hmac_sha256(extracted, salt, salt_len, secret, secret_len);
    sw_hkdf_sha256_expand(key, SW_SHA256_SIZE, extracted, info);
    sw_wipe(extracted, sizeof extracted);
}

bool sw_secrets_equal(const void *a, const void *b, size_t len)
{
    return sodium_memcmp(a, b, len) == 0;
}
