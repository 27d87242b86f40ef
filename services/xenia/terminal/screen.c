#include "services/xenia/terminal/screen.h"

#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <vterm.h>

#include "core/utf8.h"
#include "os/log.h"

#define LIBRARY "libvterm.so.0"

/* clang-format off */
#define FUNCTIONS(X) \
    X(vterm_new) X(vterm_free) X(vterm_set_utf8) X(vterm_set_size) X(vterm_input_write) X(vterm_obtain_state) \
    X(vterm_state_set_callbacks) X(vterm_state_reset)
#define DECLARE(name) __typeof__(&(name)) name; /* NOLINT(bugprone-macro-parentheses) */
#define LOAD(name) && (*(void **)&lib.name = dlsym(library, #name))
/* clang-format on */

enum { ESC = 0x1b, SO = 0x0e, SI = 0x0f, INSERT_MODE = 4 };
enum { MAX_RUN = 1024 }; /* libvterm puts four bytes on the stack for each that it is given */

static struct {
    FUNCTIONS(DECLARE)
    bool loaded;
} lib;

bool xenia_screen_load(void)
{
    if (lib.loaded)
        return true;
    void *library = dlopen(LIBRARY, RTLD_NOW | RTLD_LOCAL);
    lib.loaded = library FUNCTIONS(LOAD);
    if (!lib.loaded) {
        os_say("sharing a terminal needs libvterm: %s", dlerror());
        os_hint("install it; Debian calls it libvterm0");
    }
    return lib.loaded;
}

static xenia_grid *grid_of(xenia_screen *s)
{
    return &s->grids[s->modes.alternate];
}

/* ---- What libvterm reports ---- */

static xenia_area area_of(VTermRect rect)
{
    return (xenia_area){ rect.start_row, rect.end_row, rect.start_col, rect.end_col };
}

/* Combining marks that do not fit are left out. */
static void encode(xenia_cell *cell, const uint32_t *codes)
{
    if (codes[0] < 0x80 && codes[0] && !codes[1]) {
        cell->text[0] = (char)codes[0];
        return;
    }
    sw_buffer text = { 0 };
    for (; *codes && text.len < sizeof cell->text; codes++)
        sw_utf8_add(&text, *codes);
    sw_text kept = sw_utf8_cut(sw_buffer_text(&text), sizeof cell->text - 1);
    memcpy(cell->text, kept.at, kept.len);
    sw_buffer_release(&text);
}

/* DEC's set, from ` to ~. libvterm has it too, but a change of set makes it part a letter from its accent. */
static const uint16_t line_drawing[] = {
    0x25c6, 0x2592, 0x2409, 0x240c, 0x240d, 0x240a, 0x00b0, 0x00b1, 0x2424, 0x240b, 0x2518,
    0x2510, 0x250c, 0x2514, 0x253c, 0x23ba, 0x23bb, 0x2500, 0x23bc, 0x23bd, 0x251c, 0x2524,
    0x2534, 0x252c, 0x2502, 0x2264, 0x2265, 0x03c0, 0x2260, 0x00a3, 0x00b7,
};

static int on_glyph(VTermGlyphInfo *glyph, VTermPos at, void *screen)
{
    xenia_screen *s = screen;
    if (glyph->width < 1)
        return 1;
    s->last_cell = (xenia_cell){ .width = glyph->width > 1 ? 2 : 1, .pen = s->pen };
    if (s->modes.line_drawing[s->modes.shifted_out] && glyph->chars[0] >= '`' && glyph->chars[0] <= '~')
        encode(&s->last_cell, (uint32_t[]){ line_drawing[glyph->chars[0] - '`'], 0 });
    else
        encode(&s->last_cell, glyph->chars);
    xenia_grid_put(grid_of(s), at.row, at.col, &s->last_cell);
    s->wrap_pending =
        at.col + glyph->width >= s->size.columns && xenia_mode_is_set(&s->modes, XENIA_AUTOWRAP);
    if (s->wrap_pending)
        s->cursor = (xenia_position){ at.row, at.col };
    return 1;
}

static int on_cursor(VTermPos to, VTermPos from, int visible, void *screen)
{
    xenia_screen *s = screen;
    (void)from, (void)visible;
    if (to.row != s->cursor.row || to.col != s->cursor.column)
        s->wrap_pending = false;
    s->cursor = (xenia_position){ to.row, to.col };
    return 1;
}

static int on_scroll(VTermRect rect, int up, int left, void *screen)
{
    xenia_screen *s = screen;
    bool leaves_screen = rect.start_row == 0 && rect.start_col == 0 && rect.end_col == s->size.columns;
    if (leaves_screen && !s->modes.alternate && s->on_scrolled_off)
        for (int row = 0; row < up && row < s->size.rows; row++)
            s->on_scrolled_off(s->context, &grid_of(s)->rows[row]);
    xenia_grid_scroll_up(grid_of(s), area_of(rect), up, s->pen.background);
    xenia_grid_scroll_left(grid_of(s), area_of(rect), left, s->pen.background);
    return 1;
}

static int on_erase(VTermRect rect, int selective, void *screen)
{
    xenia_screen *s = screen;
    (void)selective; /* the filter lets nothing be protected */
    xenia_grid_erase(grid_of(s), area_of(rect), s->pen.background);
    return 1;
}

static int on_bell(void *screen)
{
    ((xenia_screen *)screen)->rang = true;
    return 1;
}

/* ---- What it is told ---- */

static void feed(xenia_screen *s, sw_text text)
{
    lib.vterm_input_write(s->vterm, text.at, text.len);
}

SW_PRINTF(2) static void feed_format(xenia_screen *s, const char *format, ...)
{
    char text[64];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    feed(s, sw_text_of(text));
}

static void move_to(xenia_screen *s, xenia_position to)
{
    feed_format(s, "\033[%d;%dH", to.row + 1, to.column + 1);
    s->wrap_pending = false;
}

/* Releases of libvterm differ in whether this moves the cursor. */
static void feed_margins(xenia_screen *s, xenia_position cursor_after)
{
    const xenia_modes *m = &s->modes;
    feed_format(s, "\033[%d;%dr", SW_MAX((int)m->rows.first, 1), m->rows.last ? m->rows.last : s->size.rows);
    feed_format(s, "\033[%d;%ds", SW_MAX((int)m->columns.first, 1),
                m->columns.last ? m->columns.last : s->size.columns);
    move_to(s, cursor_after);
}

/* ---- Sequences that we carry out ourselves ---- */

/* libvterm has one saved cursor for both screens, and would restore it outside a screen that has shrunk. */
static void save_cursor(xenia_screen *s)
{
    const xenia_modes *m = &s->modes;
    s->saved[m->alternate] =
        (xenia_saved_cursor){ s->cursor, s->pen, { m->line_drawing[0], m->line_drawing[1] }, m->shifted_out };
}

static void restore_cursor(xenia_screen *s)
{
    const xenia_saved_cursor *saved = &s->saved[s->modes.alternate];
    s->pen = saved->pen;
    memcpy(s->modes.line_drawing, saved->line_drawing, sizeof saved->line_drawing);
    s->modes.shifted_out = saved->shifted_out;
    move_to(s, saved->position);
}

static void switch_screen(xenia_screen *s, bool alternate, bool with_cursor)
{
    if (alternate && with_cursor && !s->modes.alternate)
        save_cursor(s);
    s->modes.alternate = alternate;
    if (alternate)
        xenia_grid_erase(grid_of(s), (xenia_area){ 0, s->size.rows, 0, s->size.columns }, s->pen.background);
    else if (with_cursor)
        restore_cursor(s);
}

/* libvterm reads only the first mode of a list. */
static void set_private_mode(xenia_screen *s, uint16_t mode, bool on)
{
    xenia_mode_set(&s->modes, mode, on);
    if (mode == 47 || mode == 1047 || mode == 1049)
        switch_screen(s, on, mode == 1049);
    else if (mode == 1048 && on)
        save_cursor(s);
    else if (mode == 1048)
        restore_cursor(s);
    else if (mode == XENIA_AUTOWRAP || mode == XENIA_SIDE_MARGINS)
        feed_format(s, "\033[?%d%c", mode, on ? 'h' : 'l');
    if (mode == XENIA_SIDE_MARGINS && !on)
        feed_margins(s, s->cursor);
}

static void set_modes(xenia_screen *s, const xenia_control *c)
{
    bool on = c->final == 'h';
    for (size_t i = 0; c->marker && i < c->count; i++)
        set_private_mode(s, c->parameters[i], on);
    if (!c->marker) { /* the filter passes no other */
        s->modes.insert = on;
        feed_format(s, "\033[%d%c", INSERT_MODE, c->final);
    }
}

static void set_margins(xenia_screen *s, xenia_margins *margins, const xenia_control *c, uint16_t size)
{
    uint16_t first = c->parameters[0] ? c->parameters[0] : 1;
    uint16_t last = c->parameters[1] && c->parameters[1] < size ? c->parameters[1] : size;
    if (first >= last)
        return;
    *margins = first == 1 && last == size ? (xenia_margins){ 0 } : (xenia_margins){ first, last };
    feed_margins(s, (xenia_position){ 0 });
}

/* libvterm loops for ever if there is nothing to repeat, and wraps a column early. */
static void repeat(xenia_screen *s, int count)
{
    xenia_cell cell = s->last_cell;
    for (int i = 0; i < SW_MAX(count, 1) && i < s->size.columns; i++)
        feed(s, sw_text_of(cell.text));
}

static void soft_reset(xenia_screen *s)
{
    s->pen = (xenia_pen){ 0 };
    s->saved[s->modes.alternate] = (xenia_saved_cursor){ 0 };
    s->modes = xenia_modes_for_text(s->modes);
    s->modes.keypad = false;
    s->modes.rows = (xenia_margins){ 0 };
    feed_format(s, "\033[%dl", INSERT_MODE);
    set_private_mode(s, 1, false);
    set_private_mode(s, XENIA_CURSOR_SHOWN, true);
    set_private_mode(s, XENIA_AUTOWRAP, true);
    set_private_mode(s, XENIA_SIDE_MARGINS, false);
}

static void full_reset(xenia_screen *s)
{
    s->pen = (xenia_pen){ 0 };
    s->modes = (xenia_modes){ 0 };
    s->last_cell = (xenia_cell){ 0 };
    s->wrap_pending = false;
    memset(s->saved, 0, sizeof s->saved);
    feed_format(s, "\033c");
}

/* ---- Sorting what the filter has passed, which is whole characters and whole sequences ---- */

static void take_control(xenia_screen *s, sw_text sequence)
{
    sw_text body = { sequence.at + 2, sequence.len - 2 };
    xenia_control c;
    xenia_control_parse(body, &c);
    if (c.final == 'm')
        xenia_pen_update(&s->pen, (sw_text){ body.at, body.len - 1 });
    else if (c.final == 'h' || c.final == 'l')
        set_modes(s, &c);
    else if (c.final == 'r')
        set_margins(s, &s->modes.rows, &c, s->size.rows);
    else if (c.final == 's' && xenia_mode_is_set(&s->modes, XENIA_SIDE_MARGINS))
        set_margins(s, &s->modes.columns, &c, s->size.columns);
    else if (c.final == 's')
        save_cursor(s);
    else if (c.final == 'u')
        restore_cursor(s);
    else if (c.final == 'b')
        repeat(s, c.parameters[0]);
    else if (c.final == 'p')
        soft_reset(s);
    else if (c.final == 'q')
        s->modes.cursor_shape = c.parameters[0];
    else if (!c.intermediate)
        feed(s, sequence);
    if (strchr("ABCDEFGHade`f", c.final)) /* libvterm says nothing of a move that goes nowhere */
        s->wrap_pending = false;
}

/* Lines of double size are left out. */
static void take_escape(xenia_screen *s, sw_text sequence)
{
    char first = sequence.at[1];
    if (first == '(' || first == ')')
        s->modes.line_drawing[first == ')'] = sequence.at[2] == '0';
    else if (first == '7')
        save_cursor(s);
    else if (first == '8')
        restore_cursor(s);
    else if (first == 'c')
        full_reset(s);
    else if (first == '=' || first == '>')
        s->modes.keypad = first == '=';
    else if (first != '#')
        feed(s, sequence);
}

static size_t take_sequence(xenia_screen *s, sw_text rest)
{
    bool is_control = rest.at[1] == '[';
    size_t final = is_control ? 2 : 1;
    while (rest.at[final] < (is_control ? '@' : '0'))
        final++;
    if (is_control)
        take_control(s, (sw_text){ rest.at, final + 1 });
    else
        take_escape(s, (sw_text){ rest.at, final + 1 });
    return final + 1;
}

static size_t take_text(xenia_screen *s, sw_text rest)
{
    sw_text run = sw_utf8_cut(rest, MAX_RUN);
    size_t len = 0;
    while (len < run.len && run.at[len] != ESC && run.at[len] != SO && run.at[len] != SI)
        len++;
    if (len == 0) {
        s->modes.shifted_out = run.at[0] == SO;
        return 1;
    }
    feed(s, (sw_text){ run.at, len });
    return len;
}

void xenia_screen_write(xenia_screen *s, sw_text output, sw_buffer *passed)
{
    size_t at = passed->len;
    xenia_filter_pass(&s->filter, output, passed);
    while (!passed->err && at < passed->len) {
        sw_text rest = { passed->data + at, passed->len - at };
        at += rest.at[0] == ESC ? take_sequence(s, rest) : take_text(s, rest);
    }
}

/* ---- Its life ---- */

void xenia_screen_reset(xenia_screen *s)
{
    s->filter = (xenia_filter){ 0 };
    full_reset(s);
}

static bool make_grids(xenia_grid grids[2], os_window size)
{
    grids[1] = (xenia_grid){ 0 };
    if (xenia_grid_init(&grids[0], size) && xenia_grid_init(&grids[1], size))
        return true;
    xenia_grid_release(&grids[0]);
    xenia_grid_release(&grids[1]);
    return false;
}

bool xenia_screen_init(xenia_screen *s, os_window size)
{
    static const VTermStateCallbacks callbacks = {
        .putglyph = on_glyph,
        .movecursor = on_cursor,
        .scrollrect = on_scroll,
        .erase = on_erase,
        .bell = on_bell,
    };
    *s = (xenia_screen){ .size = xenia_grid_limit(size) };
    if (!make_grids(s->grids, s->size))
        return false;
    s->vterm = lib.vterm_new(s->size.rows, s->size.columns);
    lib.vterm_set_utf8(s->vterm, true);
    VTermState *state = lib.vterm_obtain_state(s->vterm);
    lib.vterm_state_set_callbacks(state, &callbacks, s);
    lib.vterm_state_reset(state, true);
    return true;
}

/* Lines are cut, not wrapped anew, and rows go off the top as far as the cursor needs. */
bool xenia_screen_resize(xenia_screen *s, os_window size)
{
    xenia_grid grids[2];
    size = xenia_grid_limit(size);
    if (size.rows == s->size.rows && size.columns == s->size.columns)
        return true;
    if (!make_grids(grids, size))
        return false;
    xenia_position cursor = s->cursor;
    for (size_t i = 0; i < SW_COUNT(grids); i++) {
        xenia_position *kept = i == s->modes.alternate ? &cursor : &s->saved[i].position;
        int skipped = SW_MAX(kept->row + 1 - size.rows, 0);
        kept->row -= skipped;
        xenia_grid_copy(&grids[i], &s->grids[i], skipped);
        xenia_grid_release(&s->grids[i]);
        s->grids[i] = grids[i];
    }
    s->modes.rows = s->modes.columns = (xenia_margins){ 0 };
    feed_margins(s, (xenia_position){ 0 });
    s->size = size;
    lib.vterm_set_size(s->vterm, size.rows, size.columns);
    feed_margins(s, cursor);
    return true;
}

void xenia_screen_release(xenia_screen *s)
{
    if (s->vterm)
        lib.vterm_free(s->vterm);
    xenia_grid_release(&s->grids[0]);
    xenia_grid_release(&s->grids[1]);
    s->vterm = NULL;
}
