#include "crypto/siphash.h"

#include <sodium.h>

void sw_siphash64(uint8_t out[8], const uint8_t key[SW_SIPHASH_KEY_SIZE], const void *message, size_t len)
{
    crypto_shorthash_siphash24(out, message, len, key);
}

void sw_siphash128(uint8_t out[16], const uint8_t key[SW_SIPHASH_KEY_SIZE], const void *message, size_t len)
{
    crypto_shorthash_siphashx24(out, message, len, key);
}
