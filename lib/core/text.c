#include "core/text.h"

#include <stdio.h>

#include "core/cursor.h"
#include "core/utf8.h"

enum {
    KEY_LIKE_DIGITS = 16, /* a run of hex digits this long is not shown */
    MAX_GUESS = 40,
};

sw_text sw_text_split(sw_text *rest, char separator)
{
    sw_text piece = *rest;
    const char *end = rest->len ? memchr(rest->at, separator, rest->len) : NULL;
    if (end)
        piece.len = (size_t)(end - rest->at);
    *rest = end ? (sw_text){ end + 1, rest->len - piece.len - 1 } : (sw_text){ 0 };
    return piece;
}

static bool is_space(char c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

sw_text sw_text_trim(sw_text text)
{
    while (text.len && is_space(text.at[text.len - 1]))
        text.len--;
    while (text.len && is_space(text.at[0]))
        text = (sw_text){ text.at + 1, text.len - 1 };
    return text;
}

sw_text sw_text_unwrap(sw_text pasted, char *out, size_t size)
{
    size_t len = 0;
    while (pasted.len) {
        const char *start = pasted.at;
        if (!sw_is_packaging(sw_utf8_take(&pasted)))
            while (start < pasted.at && len < size - 1)
                out[len++] = *start++;
    }
    out[len] = '\0';
    return (sw_text){ out, len };
}

bool sw_text_number(sw_text text, uint64_t max, uint64_t *value)
{
    *value = 0;
    for (size_t i = 0; i < text.len; i++) {
        unsigned digit = (unsigned)(text.at[i] - '0');
        if (digit > 9 || digit > max || *value > (max - digit) / 10)
            return false;
        *value = *value * 10 + digit;
    }
    return text.len > 0;
}

static sw_status decode_utf16(sw_reader r, uint64_t (*read)(sw_reader *, size_t), sw_buffer *out)
{
    for (bool first = true; r.left; first = false) {
        uint32_t code = (uint32_t)read(&r, 2);
        if ((code & 0xf800) == 0xd800) {
            uint32_t low = (uint32_t)read(&r, 2);
            if (code >= 0xdc00 || (low & 0xfc00) != 0xdc00)
                return SW_ERR_MALFORMED;
            code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
        }
        if (r.err != SW_OK)
            return SW_ERR_MALFORMED;
        if (!first || code != 0xfeff)
            sw_utf8_add(out, code);
    }
    return out->err;
}

sw_status sw_text_decode(const uint8_t *bytes, size_t len, sw_buffer *out)
{
    sw_buffer_add(out, "", 0);
    /* Every format of ours starts with an ASCII character, so one zero among two bytes means UTF-16. */
    if (len >= 2 && ((bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] && !bytes[1])))
        return decode_utf16((sw_reader){ .pos = bytes, .left = len }, sw_read_le, out);
    if (len >= 2 && ((bytes[0] == 0xfe && bytes[1] == 0xff) || (!bytes[0] && bytes[1])))
        return decode_utf16((sw_reader){ .pos = bytes, .left = len }, sw_read_be, out);
    if (len >= 3 && memcmp(bytes, "\xef\xbb\xbf", 3) == 0)
        sw_buffer_add(out, bytes + 3, len - 3);
    else
        sw_buffer_add(out, bytes, len);
    return out->err;
}

/* All ones if low <= c <= high, else zero. */
static unsigned in_range(unsigned c, unsigned low, unsigned high)
{
    return (((c - low) | (high - c)) >> 31) - 1;
}

/* 0 to 15, or more for what is no hex digit. */
static unsigned hex_value(char digit)
{
    unsigned c = (uint8_t)digit, letter = c | 0x20;
    unsigned is_number = in_range(c, '0', '9'), is_letter = in_range(letter, 'a', 'f');
    return (is_number & (c - '0')) | (is_letter & (letter - 'a' + 10)) | (~(is_number | is_letter) & 0x100);
}

void sw_hex_encode(char *text, const uint8_t *bytes, size_t len)
{
    for (size_t i = 0; i < 2 * len; i++) {
        unsigned nibble = bytes[i / 2] >> (i % 2 ? 0 : 4) & 15u;
        text[i] = (char)('0' + nibble + (in_range(nibble, 10, 15) & ('a' - '0' - 10)));
    }
    text[2 * len] = '\0';
}

bool sw_hex_decode(uint8_t *bytes, size_t len, sw_text text)
{
    unsigned all = 0;
    if (text.len != 2 * len)
        return false;
    for (size_t i = 0; i < len; i++) {
        unsigned high = hex_value(text.at[2 * i]), low = hex_value(text.at[2 * i + 1]);
        bytes[i] = (uint8_t)(high << 4 | low);
        all |= high | low;
    }
    return all < 16;
}

static bool looks_like_key(sw_text text)
{
    size_t run = 0;
    for (size_t i = 0; i < text.len && run < KEY_LIKE_DIGITS; i++)
        run = hex_value(text.at[i]) < 16 ? run + 1 : 0;
    return run == KEY_LIKE_DIGITS;
}

sw_label sw_text_quote(sw_text text)
{
    if (looks_like_key(text))
        return (sw_label){ "(not shown: it looks like a key)" };
    sw_label label = { "'" };
    size_t used = 1, i = 0;
    for (; i < text.len && used + sizeof "\\xff...'" <= sizeof label.text; i++) {
        uint8_t c = (uint8_t)text.at[i];
        used +=
            (size_t)snprintf(label.text + used, sizeof "\\xff", c >= ' ' && c <= '~' ? "%c" : "\\x%02x", c);
    }
    snprintf(label.text + used, sizeof label.text - used, i < text.len ? "...'" : "'");
    return label;
}

/* Insertions, deletions, changes and swaps of neighbours, ignoring case. */
static size_t edit_distance(sw_text a, sw_text b)
{
    uint8_t d[MAX_GUESS + 1][MAX_GUESS + 1];
    for (size_t i = 0; i <= a.len; i++) {
        for (size_t j = 0; j <= b.len; j++) {
            if (i == 0 || j == 0) {
                d[i][j] = (uint8_t)(i + j);
                continue;
            }
            int best = d[i - 1][j - 1] + ((a.at[i - 1] | 0x20) != (b.at[j - 1] | 0x20));
            best = SW_MIN(best, SW_MIN(d[i - 1][j], d[i][j - 1]) + 1);
            if (i > 1 && j > 1 && a.at[i - 1] == b.at[j - 2] && a.at[i - 2] == b.at[j - 1])
                best = SW_MIN(best, d[i - 2][j - 2] + 1);
            d[i][j] = (uint8_t)best;
        }
    }
    return d[a.len][b.len];
}

void sw_guess_offer(sw_guess *guess, const char *word)
{
    sw_text known = sw_text_of(word), typed = guess->typed;
    if (typed.len > MAX_GUESS || known.len > MAX_GUESS)
        return;
    size_t distance = edit_distance(typed, known);
    bool close = 2 * distance <= SW_MAX(typed.len, known.len) ||
                 (typed.len >= 3 && memmem(known.at, known.len, typed.at, typed.len));
    if (close && (!guess->best || distance < guess->distance)) {
        guess->best = word;
        guess->distance = distance;
    }
}

void sw_text_make_printable(char *string, size_t size)
{
    string[size - 1] = '\0';
    for (char *c = string; *c; c++)
        if (*c < ' ' || *c > '~')
            *c = '?';
}
