#include "subnetra/numbers.h"

enum { MAX_EXPONENT = 100000, MAX_DIGITS = 10 };

static const char invalid_character[] = "InvalidCharacter", overflow[] = "Overflow";

static bool take(sw_text *text, char a, char b)
{
    bool found = text->len && (text->at[0] == a || text->at[0] == b);
    if (found)
        *text = (sw_text){ text->at + 1, text->len - 1 };
    return found;
}

static bool take_sign(sw_text *text)
{
    bool negative = text->len && text->at[0] == '-';
    take(text, '+', '-');
    return negative;
}

const char *sw_subnetra_parse_integer(sw_text text, uint32_t max, uint32_t *value)
{
    bool negative = take_sign(&text);
    uint64_t sum = 0;
    if (text.len == 0 || text.at[0] == '_' || text.at[text.len - 1] == '_')
        return invalid_character;
    for (size_t i = 0; i < text.len; i++) {
        if (text.at[i] == '_')
            continue;
        if (text.at[i] < '0' || text.at[i] > '9')
            return invalid_character;
        sum = sum * 10 + (uint64_t)(text.at[i] - '0');
        if (sum > (negative ? 0 : max))
            return overflow;
    }
    *value = (uint32_t)sum;
    return NULL;
}

/* A decimal float, exactly: `digits` times ten to the `scale`, with no trailing zero in `digits`. */
typedef struct {
    uint64_t digits;
    long count, scale;
} decimal;

static bool read_mantissa(sw_text *text, decimal *d)
{
    bool any = false, point = false;
    long zeros = 0;
    for (; text->len && (text->at[0] | 0x20) != 'e'; text->at++, text->len--) {
        char c = text->at[0];
        if (c == '.' && !point) {
            point = true;
        } else if (c >= '0' && c <= '9') {
            any = true;
            d->scale -= point;
            for (zeros++; c != '0' && zeros; zeros--) {
                d->count += d->count || zeros == 1;
                d->digits *= 10; /* may wrap, but then `count` refuses it */
            }
            d->digits += (uint64_t)(c - '0');
        } else if (c != '_' || !any) {
            return false;
        }
    }
    d->scale += zeros;
    return any;
}

static bool read_exponent(sw_text text, decimal *d)
{
    if (!take(&text, 'e', 'E'))
        return true;
    bool negative = take_sign(&text);
    uint32_t exponent = MAX_EXPONENT;
    if (take(&text, '+', '-') ||
        sw_subnetra_parse_integer(text, MAX_EXPONENT, &exponent) == invalid_character)
        return false;
    d->scale += negative ? -(long)exponent : (long)exponent;
    return true;
}

const char *sw_subnetra_parse_number(sw_text text, uint32_t max, uint32_t *value)
{
    if (!memchr(text.at, '.', text.len) && !memchr(text.at, 'e', text.len) && !memchr(text.at, 'E', text.len))
        return sw_subnetra_parse_integer(text, max, value);
    bool negative = take_sign(&text);
    decimal d = { 0 };
    if (!read_mantissa(&text, &d) || !read_exponent(text, &d))
        return invalid_character;
    if (d.count && d.scale < 0)
        return "InvalidNumber";
    if (d.count && (negative || d.count + d.scale > MAX_DIGITS))
        return overflow;
    for (; d.count && d.scale; d.scale--)
        d.digits *= 10;
    if (d.digits > max)
        return overflow;
    *value = (uint32_t)d.digits;
    return NULL;
}

bool sw_subnetra_parse_ipv4(sw_text text, uint32_t *address)
{
    *address = 0;
    for (int i = 0; i < 4; i++) {
        uint32_t octet;
        if (sw_subnetra_parse_integer(sw_text_split(&text, '.'), UINT8_MAX, &octet))
            return false;
        *address = *address << 8 | octet;
    }
    return !text.at;
}

sw_status sw_subnetra_cidr_parse(sw_text text, sw_subnetra_cidr *cidr)
{
    uint32_t address, prefix;
    if (!sw_subnetra_parse_ipv4(sw_text_split(&text, '/'), &address) ||
        sw_subnetra_parse_integer(text, 32, &prefix))
        return SW_ERR_MALFORMED;
    *cidr = (sw_subnetra_cidr){ address, (uint8_t)prefix };
    return SW_OK;
}
