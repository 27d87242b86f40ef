/* A terminal's modes, of those that the filter lets through. libvterm does not tell them. */
#pragma once

#include "core/buffer.h"

enum { XENIA_AUTOWRAP = 7, XENIA_CURSOR_SHOWN = 25, XENIA_SIDE_MARGINS = 69, XENIA_MOUSE_CLICKS = 1000 };

typedef struct {
    uint16_t first, last; /* from 1, or both 0 for none */
} xenia_margins;

/* A zeroed one is what a terminal starts with. */
typedef struct {
    uint32_t flipped; /* the private modes that are not at their default */
    bool alternate, insert, keypad;
    bool line_drawing[2], shifted_out;
    uint16_t cursor_shape;
    xenia_margins rows, columns;
} xenia_modes;

bool xenia_mode_is_set(const xenia_modes *modes, uint16_t private_mode);
void xenia_mode_set(xenia_modes *modes, uint16_t private_mode, bool on);

/* The same without those that change what a character does. */
xenia_modes xenia_modes_for_text(xenia_modes modes);

/* Appends what takes a terminal from `*now` to `wanted`, and updates `*now`. A change of margins or of screen
 * moves the cursor. */
void xenia_modes_write(xenia_modes *now, xenia_modes wanted, sw_buffer *out);
