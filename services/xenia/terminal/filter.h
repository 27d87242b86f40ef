/* Makes a remote terminal's output safe to show on this one. Only sequences that draw get through: no query,
 * which this terminal would answer, and no clipboard write or other string. Sequences may be split anywhere.
 */
#pragma once

#include "core/buffer.h"

/* Start from { 0 }. */
typedef struct {
    char character[4]; /* the start of one that has not ended */
    size_t character_len;
    unsigned state;
    char sequence[128]; /* what has followed ESC, or ESC [ */
    size_t sequence_len;
    bool shifted_out;
} xenia_filter;

/* Appends to `out` what may be shown of `bytes`. */
void xenia_filter_pass(xenia_filter *filter, sw_text bytes, sw_buffer *out);

bool xenia_filter_is_between_sequences(const xenia_filter *filter);

/* Undoes all that a filter lets through, but for the alternate screen. */
extern const char xenia_usual_modes[];

enum { XENIA_MAX_PARAMETERS = 32 };

typedef struct {
    char marker, intermediate, final;
    uint16_t parameters[XENIA_MAX_PARAMETERS]; /* of one with parts, such as 4:3, the first */
    size_t count;
    bool has_parts;
} xenia_control;

/* Reads what follows ESC [, up to and with the final character. */
bool xenia_control_parse(sw_text text, xenia_control *control);

/* How many bytes of UTF-8 a character that starts so should have. */
size_t xenia_character_size(char first_byte);
