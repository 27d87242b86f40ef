/* The cells of a screen. Scrolling moves whole rows by their pointers, and erasing the end of a row touches
 * no cell, so a flood of lines costs little. Whatever lies outside the grid is ignored. */
#pragma once

#include "os/terminal.h"
#include "services/xenia/terminal/pen.h"

enum { XENIA_MAX_ROWS = 500, XENIA_MAX_COLUMNS = 1000 };

typedef struct {
    char text[15]; /* a character and its combining marks, or empty */
    uint8_t width; /* 0 for the right half of a wide character */
    xenia_pen pen;
} xenia_cell;

typedef struct {
    xenia_cell *cells;
    int used;            /* the cells after these are blank, */
    uint32_t background; /* in this colour */
} xenia_row;

/* A zeroed one can be released. */
typedef struct {
    os_window size;
    xenia_row *rows;
    xenia_cell *storage;
} xenia_grid;

typedef struct {
    int top, bottom, left, right; /* the last of each pair lies outside it */
} xenia_area;

/* The nearest size that a grid can have. */
os_window xenia_grid_limit(os_window size);

bool xenia_grid_init(xenia_grid *grid, os_window size);
void xenia_grid_release(xenia_grid *grid);

/* Fills a new grid from another, less its first `skipped` rows. */
void xenia_grid_copy(xenia_grid *to, const xenia_grid *from, int skipped);

void xenia_grid_put(xenia_grid *grid, int row, int column, const xenia_cell *cell);
void xenia_grid_erase(xenia_grid *grid, xenia_area area, uint32_t background);

/* Moves the contents of an area up, or with a negative count down; or left, or right. */
void xenia_grid_scroll_up(xenia_grid *grid, xenia_area area, int count, uint32_t background);
void xenia_grid_scroll_left(xenia_grid *grid, xenia_area area, int count, uint32_t background);

/* Appends what draws `count` columns of a row, from `first`, on a blank line. The pen is the default before
 * and after. */
void xenia_row_write(const xenia_row *row, int first, int count, sw_buffer *out);
