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

void sw_base58_encode(char text[SW_BASE58_SIZE], const uint8_t bytes[SW_BASE58_BYTES])
{
    uint8_t digits[SW_BASE58_SIZE - 1] = { 0 };
    for (size_t i = 0; i < SW_BASE58_BYTES; i++)
        multiply_add(digits, sizeof digits, 58, 256, bytes[i]);
    /* Each leading zero byte is spelled as one zero digit. */
    size_t first = leading_zeros(digits, sizeof digits) - leading_zeros(bytes, SW_BASE58_BYTES);
    for (size_t i = first; i < sizeof digits; i++)
        *text++ = alphabet[digits[i]];
    *text = '\0';
}

bool sw_base58_decode(uint8_t bytes[SW_BASE58_BYTES], sw_text text)
{
    char canonical[SW_BASE58_SIZE];
    memset(bytes, 0, SW_BASE58_BYTES);
    if (text.len >= sizeof canonical)
        return false;
    for (size_t i = 0; i < text.len; i++) {
        const char *digit = text.at[i] ? strchr(alphabet, text.at[i]) : NULL;
        if (!digit || multiply_add(bytes, SW_BASE58_BYTES, 256, 58, (unsigned)(digit - alphabet)))
            return false;
    }
    sw_base58_encode(canonical, bytes);
    return sw_text_is(text, canonical);
}
