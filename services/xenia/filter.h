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
    bool shifted_out, alternate_screen;
} xenia_filter;

/* Appends to `out` what may be shown of `bytes`. */
void xenia_filter_pass(xenia_filter *filter, sw_text bytes, sw_buffer *out);

/* Appends what returns the terminal to its usual modes, and starts the filter afresh. */
void xenia_filter_reset(xenia_filter *filter, sw_buffer *out);
