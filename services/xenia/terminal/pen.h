/* The colours and attributes that text is drawn with. libvterm 0.1 loses faint and hidden text, and overruns
 * its stack on a long list of attributes, so these never reach it. */
#pragma once

#include "core/text.h"

/* A zeroed one is the terminal's default. */
typedef struct {
    uint32_t foreground, background;
    uint32_t attributes; /* bit n stands for the parameter n, from 1 to 9 */
} xenia_pen;

/* Applies the parameters of a Select Graphic Rendition. */
void xenia_pen_update(xenia_pen *pen, sw_text parameters);

/* Appends the sequence that selects it, whatever was selected before. */
void xenia_pen_write(const xenia_pen *pen, sw_buffer *out);
