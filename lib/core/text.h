/* Text as people save, type and read it. */
#pragma once

#include <stdbool.h>

#include "core/buffer.h"

/* A short string that is returned by value, for use within one expression: printf("%s", f(x).text). */
typedef struct {
    char text[96];
} sw_label;

static inline sw_text sw_text_of(const char *string)
{
    return (sw_text){ string, strlen(string) };
}

static inline sw_text sw_bytes(const void *bytes, size_t len)
{
    return (sw_text){ bytes, len };
}

static inline bool sw_text_equal(sw_text a, sw_text b)
{
    return a.len == b.len && (a.len == 0 || memcmp(a.at, b.at, a.len) == 0);
}

static inline bool sw_text_is(sw_text text, const char *string)
{
    return sw_text_equal(text, sw_text_of(string));
}

/* Takes what comes before the next `separator` off `*rest`, or all that is left. After the last piece
 * rest->at is NULL. */
sw_text sw_text_split(sw_text *rest, char separator);

/* Without leading and trailing spaces, tabs and line endings. */
sw_text sw_text_trim(sw_text text);

/* Copies a pasted value as a string, less all that sw_is_packaging names. What does not fit is cut. */
sw_text sw_text_unwrap(sw_text pasted, char *out, size_t size);

/* Reads plain decimal digits. False if there is anything else, or the value is above `max`. */
bool sw_text_number(sw_text text, uint64_t max, uint64_t *value);

/* Appends a file's bytes as UTF-8: drops a byte-order mark and converts UTF-16, marked or not. Other bytes
 * pass unchecked. Errors: SW_ERR_MALFORMED (broken UTF-16), SW_ERR_NO_MEMORY. */
sw_status sw_text_decode(const uint8_t *bytes, size_t len, sw_buffer *out);

/* Quotes untrusted text for a message: escaped, cut short, and withheld if it could be a key. */
sw_label sw_text_quote(sw_text text);

/* Makes a string of `size` bytes from elsewhere: ends it, and puts '?' for all but printable ASCII. */
void sw_text_make_printable(char *string, size_t size);

/* The search for the word that someone meant. Start from { .typed = ... } and offer each known word. */
typedef struct {
    sw_text typed;
    const char *best; /* NULL while nothing is close */
    size_t distance;
} sw_guess;

void sw_guess_offer(sw_guess *guess, const char *word);

/* Hex in constant time. `text` takes 2 * len + 1 bytes. Decoding wants exactly 2 * len digits of any case. */
void sw_hex_encode(char *text, const uint8_t *bytes, size_t len);
bool sw_hex_decode(uint8_t *bytes, size_t len, sw_text text);
