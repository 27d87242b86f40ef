#include "services/xenia/terminal/painter.h"

enum { MAX_HISTORY = 4 << 20 };

bool xenia_painter_fits(const xenia_painter *p, const xenia_screen *screen)
{
    return p->size.rows == screen->size.rows && p->size.columns == screen->size.columns;
}

void xenia_painter_forget(xenia_painter *p, int first_row, int count)
{
    for (int row = first_row; row < first_row + count && row < XENIA_MAX_ROWS; row++)
        p->known[row] = false;
}

static void forget_all(xenia_painter *p)
{
    xenia_painter_forget(p, 0, XENIA_MAX_ROWS);
}

bool xenia_painter_passed(xenia_painter *p, const xenia_screen *screen)
{
    p->modes = screen->modes;
    if (!p->normal_is_unknown || screen->modes.alternate)
        return false;
    forget_all(p);
    return true;
}

void xenia_painter_add_history(xenia_painter *p, const xenia_row *row)
{
    if (p->history.len > MAX_HISTORY)
        return;
    sw_buffer_add(&p->history, "\033[K", 3);
    xenia_row_write(row, 0, SW_MIN(row->used, (int)p->size.columns), &p->history);
    sw_buffer_add(&p->history, "\r\n", 2);
}

/* ---- The view ---- */

static int clamp_origin(int origin, int window, int screen)
{
    return SW_MAX(SW_MIN(origin, screen - window), 0);
}

static void set_origin(xenia_painter *p, const xenia_screen *screen, int row, int column)
{
    p->origin.row = clamp_origin(row, p->size.rows, screen->size.rows);
    p->origin.column = clamp_origin(column, p->size.columns, screen->size.columns);
}

void xenia_painter_pan(xenia_painter *p, const xenia_screen *screen, int down, int right)
{
    p->panned = true;
    set_origin(p, screen, p->origin.row + down * p->size.rows, p->origin.column + right * p->size.columns);
}

/* Up and down it moves as little as it can. Sideways it returns to the start of the line when it can. */
static void follow_cursor(xenia_painter *p, const xenia_screen *screen)
{
    xenia_position origin = p->origin, cursor = screen->cursor;
    if (!p->panned && xenia_mode_is_set(&screen->modes, XENIA_CURSOR_SHOWN)) {
        origin.row = SW_MAX(SW_MIN(origin.row, cursor.row), cursor.row + 1 - p->size.rows);
        origin.column = cursor.column < p->size.columns ? 0 : cursor.column - p->size.columns / 2;
    }
    set_origin(p, screen, origin.row, origin.column);
}

/* ---- Rows ---- */

static void move_to(int row, int column, sw_buffer *out)
{
    sw_buffer_printf(out, "\033[%d;%dH", row + 1, column + 1);
}

/* Without wrapping, a character whose width the terminal judges otherwise spoils only its own row. */
static void prepare(xenia_painter *p, bool alternate, sw_buffer *out)
{
    xenia_modes modes = xenia_modes_for_text(p->modes);
    modes.alternate = alternate;
    modes.rows = (xenia_margins){ 0 };
    xenia_mode_set(&modes, XENIA_SIDE_MARGINS, false);
    xenia_mode_set(&modes, XENIA_AUTOWRAP, false);
    if (p->modes.alternate != alternate) {
        forget_all(p);
        p->origin = (xenia_position){ 0 };
    }
    xenia_modes_write(&p->modes, modes, out);
    sw_buffer_add(out, "\033[m", 3);
}

/* The lines are written from the top, and then pushed off it. */
static void paint_history(xenia_painter *p, sw_buffer *out)
{
    prepare(p, false, out);
    sw_buffer_printf(out, "\033[H%s", p->history.err ? "" : p->history.data);
    for (int row = 1; row < p->size.rows; row++)
        sw_buffer_add(out, "\n", 1);
    sw_buffer_release(&p->history);
    forget_all(p);
}

/* FNV-1a. A collision costs one stale row, to a host that could draw anything there. */
static uint64_t hash_of(sw_text text)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (size_t i = 0; i < text.len; i++)
        hash = (hash ^ (uint8_t)text.at[i]) * UINT64_C(0x100000001b3);
    return hash;
}

static void paint_row(xenia_painter *p, const xenia_screen *screen, int row, sw_buffer *out)
{
    size_t start = out->len;
    int columns = SW_MIN(p->size.columns, screen->size.columns);
    sw_buffer_printf(out, "\033[%dH\033[K", row + 1);
    if (p->origin.row + row < screen->size.rows)
        xenia_row_write(&xenia_screen_grid(screen)->rows[p->origin.row + row], p->origin.column, columns,
                        out);
    if (out->err)
        return;
    uint64_t hash = hash_of(sw_bytes(out->data + start, out->len - start));
    if (p->known[row] && p->hashes[row] == hash)
        sw_buffer_truncate(out, start);
    p->known[row] = true;
    p->hashes[row] = hash;
}

void xenia_paint_rows(xenia_painter *p, const xenia_screen *screen, sw_buffer *out)
{
    bool fits = xenia_painter_fits(p, screen);
    if (p->history.len || p->history.err)
        paint_history(p, out);
    prepare(p, screen->modes.alternate, out);
    follow_cursor(p, screen);
    p->normal_is_unknown = screen->modes.alternate && (p->normal_is_unknown || !p->known[0]);
    for (int row = 0; row < p->size.rows; row++)
        if (!p->known[row] || !fits) /* where it fits, the program's own output has kept it up to date */
            paint_row(p, screen, row, out);
    xenia_modes modes = p->modes;
    xenia_mode_set(&modes, XENIA_AUTOWRAP, true);
    xenia_modes_write(&p->modes, modes, out);
}

/* ---- The cursor and the modes ---- */

/* Only the modes of the keyboard and the cursor matter, since nothing but painting follows. */
static void paint_partial_state(xenia_painter *p, const xenia_screen *screen, sw_buffer *out)
{
    int row = screen->cursor.row - p->origin.row, column = screen->cursor.column - p->origin.column;
    bool in_view = row >= 0 && row < p->size.rows && column >= 0 && column < p->size.columns;
    xenia_modes modes = xenia_modes_for_text(screen->modes);
    modes.rows = (xenia_margins){ 0 };
    xenia_mode_set(&modes, XENIA_SIDE_MARGINS, false);
    if (!in_view)
        xenia_mode_set(&modes, XENIA_CURSOR_SHOWN, false);
    if (p->origin.row || p->origin.column) /* a click would land elsewhere */
        xenia_mode_set(&modes, XENIA_MOUSE_CLICKS, false);
    xenia_modes_write(&p->modes, modes, out);
    if (in_view)
        move_to(row, column, out);
}

void xenia_paint_state(xenia_painter *p, const xenia_screen *screen, sw_buffer *out)
{
    if (!xenia_painter_fits(p, screen)) {
        paint_partial_state(p, screen, out);
        return;
    }
    const xenia_saved_cursor *saved = &screen->saved[screen->modes.alternate];
    xenia_position cursor = screen->cursor;
    xenia_modes_write(&p->modes, xenia_modes_for_text(screen->modes), out);
    if (!screen->modes.alternate || saved->position.row || saved->position.column) {
        move_to(saved->position.row, saved->position.column, out);
        xenia_pen_write(&saved->pen, out);
        sw_buffer_printf(out, "\0337\033[m");
    }
    move_to(cursor.row, cursor.column, out);
    if (screen->wrap_pending) /* no sequence says this, so the last character is written again */
        xenia_row_write(&xenia_screen_grid(screen)->rows[cursor.row], cursor.column,
                        screen->size.columns - cursor.column, out);
    xenia_modes_write(&p->modes, screen->modes, out);
    xenia_pen_write(&screen->pen, out);
}

void xenia_paint_snapshot(const xenia_screen *screen, xenia_modes modes, sw_buffer *out)
{
    xenia_painter painter = { screen->size, .modes = modes };
    xenia_paint_rows(&painter, screen, out);
    xenia_paint_state(&painter, screen, out);
}
