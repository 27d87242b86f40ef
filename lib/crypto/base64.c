#include "crypto/base64.h"

#include <sodium.h>

void sw_base64_encode(char *text, const uint8_t *bytes, size_t len)
{
    sodium_bin2base64(text, SW_BASE64_SIZE(len), bytes, len, sodium_base64_VARIANT_ORIGINAL);
}

void sw_base64url_encode(char *text, const uint8_t *bytes, size_t len)
{
    sodium_bin2base64(text, SW_BASE64_SIZE(len), bytes, len, sodium_base64_VARIANT_URLSAFE);
}

static bool decode(uint8_t *bytes, size_t len, sw_text text, int variant)
{
    /* libsodium 1.0.18 reads a byte above 0x7f as '/'. */
    uint8_t all = 0;
    for (size_t i = 0; i < text.len; i++)
        all |= (uint8_t)text.at[i];
    size_t decoded;
    return all < 0x80 && text.len == SW_BASE64_SIZE(len) - 1 &&
           sodium_base642bin(bytes, len, text.at, text.len, NULL, &decoded, NULL, variant) == 0 &&
           decoded == len;
}

bool sw_base64_decode(uint8_t *bytes, size_t len, sw_text text)
{
    return decode(bytes, len, text, sodium_base64_VARIANT_ORIGINAL);
}

bool sw_base64url_decode(uint8_t *bytes, size_t len, sw_text text)
{
    return decode(bytes, len, text, sodium_base64_VARIANT_URLSAFE);
}
