/* Writes what makes a terminal show a screen, or as much of it as fits. */
#pragma once

#include "services/xenia/terminal/screen.h"

/* Start from { .size = ... }, for a terminal in its usual modes whose contents are unknown. */
typedef struct {
    os_window size;
    xenia_modes modes;      /* the terminal's */
    xenia_position origin;  /* of the part of the screen that is in view */
    bool panned;            /* the view does not follow the cursor */
    bool normal_is_unknown; /* the terminal was taken to the alternate screen by us, not by the program */
    bool known[XENIA_MAX_ROWS];
    uint64_t hashes[XENIA_MAX_ROWS];
    sw_buffer history; /* lines that have yet to go into the terminal's scrollback */
} xenia_painter;

/* If so, the program's own output can go straight to the terminal. */
bool xenia_painter_fits(const xenia_painter *painter, const xenia_screen *screen);

/* The terminal has been sent the output that the screen has just taken. Returns whether it now needs
 * painting.
 */
bool xenia_painter_passed(xenia_painter *painter, const xenia_screen *screen);

void xenia_painter_forget(xenia_painter *painter, int first_row, int count);
void xenia_painter_add_history(xenia_painter *painter, const xenia_row *row);

/* Moves the view by that many windows, as far as the screen goes. */
void xenia_painter_pan(xenia_painter *painter, const xenia_screen *screen, int down, int right);

/* The first paints the rows that need it, and leaves the terminal ready for plain text anywhere. The second
 * gives it the screen's cursor, pen and modes. */
void xenia_paint_rows(xenia_painter *painter, const xenia_screen *screen, sw_buffer *out);
void xenia_paint_state(xenia_painter *painter, const xenia_screen *screen, sw_buffer *out);

/* Both, for a terminal of the screen's size that is in `modes`. Nothing that is out of sight is written. */
void xenia_paint_snapshot(const xenia_screen *screen, xenia_modes modes, sw_buffer *out);
