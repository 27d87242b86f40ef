/* UTF-8, a character at a time. */
#pragma once

#include <stdbool.h>

#include "core/buffer.h"

#define SW_UTF8_INVALID UINT32_MAX

/* Takes one character off text that is not empty. For a broken one it takes at least a byte. */
uint32_t sw_utf8_take(sw_text *text);
bool sw_utf8_is_valid(sw_text text);

/* The start of `text`: at most `max` bytes, ending between characters. */
sw_text sw_utf8_cut(sw_text text, size_t max);

void sw_utf8_add(sw_buffer *out, uint32_t code);
void sw_utf8_add_lowercase(sw_buffer *out, sw_text text);

static inline uint32_t sw_utf8_repair(uint32_t code)
{
    return code == SW_UTF8_INVALID ? 0xfffd : code;
}

static inline bool sw_is_control(uint32_t code)
{
    return code < ' ' || (code >= 0x7f && code <= 0x9f);
}

/* A control character, or one that breaks a line or turns the direction of text. */
static inline bool sw_steers_display(uint32_t code)
{
    return sw_is_control(code) || code == 0x61c || code == 0x200e || code == 0x200f ||
           (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

/* What terminals, mail and chat put around and within something that is pasted: space, quotes, and marks that
 * do not show. */
static inline bool sw_is_packaging(uint32_t code)
{
    return code <= ' ' || (code < 0x80 && strchr("\"'`<>", (int)code)) || code == 0xa0 || code == 0xad ||
           (code >= 0x2000 && code <= 0x200f) || (code >= 0x2018 && code <= 0x201f) ||
           (code >= 0x2028 && code <= 0x202f) || (code >= 0x205f && code <= 0x206f) || code == 0xfeff;
}
