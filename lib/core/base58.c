#include "core/base58.h"

#include "core/text.h"

static const char alphabet[] = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";

/* Sets `number` to number * factor + carry, in big-endian digits of `base`. Returns what does not fit. */
static unsigned multiply_add(uint8_t *number, size_t len, unsigned base, unsigned factor, unsigned carry)
{
    while (len--) {
        carry += number[len] * factor;
        number[len] = (uint8_t)(carry % base);
        carry /= base;
    }
    return carry;
}

static size_t leading_zeros(const uint8_t *number, size_t len)
{
    size_t count = 0;
    while (count < len && !number[count])
        count++;
    return count;
}

static void encode(char *text, size_t size, const uint8_t *bytes, size_t len)
{
    uint8_t digits[SW_BASE58_LONG_SIZE] = { 0 };
    size_t count = size - 1;
    for (size_t i = 0; i < len; i++)
        multiply_add(digits, count, 58, 256, bytes[i]);
    /* Each leading zero byte is spelled as one zero digit. */
    size_t first = leading_zeros(digits, count) - leading_zeros(bytes, len);
    for (size_t i = first; i < count; i++)
        *text++ = alphabet[digits[i]];
    *text = '\0';
}

static bool decode(uint8_t *bytes, size_t len, sw_text text, size_t size)
{
    char canonical[SW_BASE58_LONG_SIZE];
    memset(bytes, 0, len);
    if (text.len >= size)
        return false;
    for (size_t i = 0; i < text.len; i++) {
        const char *digit = text.at[i] ? strchr(alphabet, text.at[i]) : NULL;
        if (!digit || multiply_add(bytes, len, 256, 58, (unsigned)(digit - alphabet)))
            return false;
    }
    encode(canonical, size, bytes, len);
    return sw_text_is(text, canonical);
}

void sw_base58_encode(char text[SW_BASE58_SIZE], const uint8_t bytes[SW_BASE58_BYTES])
{
    encode(text, SW_BASE58_SIZE, bytes, SW_BASE58_BYTES);
}

bool sw_base58_decode(uint8_t bytes[SW_BASE58_BYTES], sw_text text)
{
    return decode(bytes, SW_BASE58_BYTES, text, SW_BASE58_SIZE);
}

void sw_base58_encode_long(char text[SW_BASE58_LONG_SIZE], const uint8_t bytes[SW_BASE58_LONG_BYTES])
{
    encode(text, SW_BASE58_LONG_SIZE, bytes, SW_BASE58_LONG_BYTES);
}

bool sw_base58_decode_long(uint8_t bytes[SW_BASE58_LONG_BYTES], sw_text text)
{
    return decode(bytes, SW_BASE58_LONG_BYTES, text, SW_BASE58_LONG_SIZE);
}
