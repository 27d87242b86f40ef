#include "core/utf8.h"

void sw_utf8_add(sw_buffer *out, uint32_t code)
{
    static const uint8_t lead[] = { 0x00, 0xc0, 0xe0, 0xf0 };
    uint8_t bytes[4];
    size_t tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    for (size_t i = tail; i > 0; i--, code >>= 6)
        bytes[i] = (uint8_t)(0x80 | (code & 0x3f));
    bytes[0] = (uint8_t)(lead[tail] | code);
    sw_buffer_add(out, bytes, tail + 1);
}

uint32_t sw_utf8_take(sw_text *text)
{
    static const uint32_t smallest[] = { 0, 0x80, 0x800, 0x10000 };
    const uint8_t *bytes = (const uint8_t *)text->at;
    size_t tail = bytes[0] < 0xc0 ? 0 : bytes[0] < 0xe0 ? 1 : bytes[0] < 0xf0 ? 2 : 3, len = 1;
    uint32_t code = bytes[0] & (tail ? 0x3fu >> tail : 0x7fu);
    for (; len <= tail && len < text->len && (bytes[len] & 0xc0) == 0x80; len++)
        code = code << 6 | (bytes[len] & 0x3f);
    *text = (sw_text){ text->at + len, text->len - len };
    bool valid = (bytes[0] & 0xc0) != 0x80 && bytes[0] < 0xf8 && len == tail + 1 && code >= smallest[tail] &&
                 code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
    return valid ? code : SW_UTF8_INVALID;
}

bool sw_utf8_is_valid(sw_text text)
{
    while (text.len)
        if (sw_utf8_take(&text) == SW_UTF8_INVALID)
            return false;
    return true;
}

sw_text sw_utf8_cut(sw_text text, size_t max)
{
    if (text.len <= max)
        return text;
    while (max > 0 && (text.at[max] & 0xc0) == 0x80)
        max--;
    return (sw_text){ text.at, max };
}
