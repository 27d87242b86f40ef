/* A model of what a program has drawn. libvterm moves the cursor, wraps, scrolls and knows the widths of
 * characters. It is not safe on all input, so it gets only what the filter has passed, and screen.c keeps
 * from it the few sequences that it gets wrong. */
#pragma once

#include "services/xenia/terminal/filter.h"
#include "services/xenia/terminal/grid.h"
#include "services/xenia/terminal/modes.h"

typedef struct {
    int row, column; /* from 0 */
} xenia_position;

typedef struct {
    xenia_position position;
    xenia_pen pen;
    bool line_drawing[2], shifted_out;
} xenia_saved_cursor;

/* It must stay in place. A zeroed one can be released. */
typedef struct {
    os_window size;
    xenia_grid grids[2]; /* the normal screen and the alternate one, each with its saved cursor */
    xenia_saved_cursor saved[2];
    xenia_modes modes;
    xenia_pen pen;
    xenia_position cursor;
    bool wrap_pending; /* the last character filled its row, and the cursor is still on it */
    bool rang;         /* the bell. Clear it when you have passed it on */
    /* May be NULL. This row is about to leave the top of the normal screen. */
    void (*on_scrolled_off)(void *context, const xenia_row *row);
    void *context;

    xenia_filter filter;
    xenia_cell last_cell;
    struct VTerm *vterm;
} xenia_screen;

/* Loads libvterm, which no other command needs. False after saying why not. */
bool xenia_screen_load(void);

/* The size is held to xenia_grid_limit. Both return false if out of memory, and then a resize does nothing.
 */
bool xenia_screen_init(xenia_screen *screen, os_window size);
bool xenia_screen_resize(xenia_screen *screen, os_window size);
void xenia_screen_release(xenia_screen *screen);

/* Takes a program's output, cut anywhere, and appends to `passed` what the filter has made of it. */
void xenia_screen_write(xenia_screen *screen, sw_text output, sw_buffer *passed);

/* Makes it as it was when new. */
void xenia_screen_reset(xenia_screen *screen);

static inline const xenia_grid *xenia_screen_grid(const xenia_screen *screen)
{
    return &screen->grids[screen->modes.alternate];
}
