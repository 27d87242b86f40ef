#include "services/xenia/terminal/display.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "core/utf8.h"
#include "os/clock.h"
#include "os/file.h"

enum { NOTICE_SECS = 6, LEAST_NOTICE_SECS = 2, SEQUENCE_PATIENCE_MS = 200, FIRST_WIDE_CHARACTER = 0x1100 };

static void print(int fd, sw_buffer *out)
{
    os_write_all(fd, out->data, out->len);
    sw_buffer_release(out);
}

/* Appends lines for a raw terminal. */
static void add_lines(sw_buffer *out, sw_text text)
{
    while (text.at) {
        sw_text line = sw_text_split(&text, '\n');
        sw_buffer_add(out, line.at, line.len);
        sw_buffer_add(out, "\r\n", text.at ? 2 : 0);
    }
}

/* At least as many as the text will take. */
static int rows_for(sw_text text, int columns)
{
    int rows = 1, used = 0;
    while (text.len) {
        uint32_t code = sw_utf8_take(&text);
        int width = code >= FIRST_WIDE_CHARACTER ? 2 : 1;
        if (code == '\n' || used + width > columns) {
            rows++;
            used = 0;
        }
        used += code == '\n' ? 0 : width;
    }
    return rows;
}

/* ---- Notices ---- */

static void remove_first_notice(xenia_display *d)
{
    d->notice_count--;
    memmove(d->notices, d->notices + 1, d->notice_count * sizeof *d->notices);
}

static void join_notices(const xenia_display *d, sw_buffer *text)
{
    sw_buffer_truncate(text, 0);
    for (size_t i = 0; i < d->notice_count; i++)
        sw_buffer_printf(text, "%s%s", i ? "\n" : "", d->notices[i].text);
    if (d->status[0])
        sw_buffer_printf(text, "%s%s", text->len ? "\n" : "", d->status);
}

/* Old notices give way, so that half of the screen stays in sight. Returns how many rows the rest take. */
static int fit_notices(xenia_display *d, sw_buffer *text)
{
    os_window size = d->painter.size;
    join_notices(d, text);
    while (d->notice_count > 1 && rows_for(sw_buffer_text(text), size.columns) > size.rows / 2) {
        remove_first_notice(d);
        join_notices(d, text);
    }
    while (rows_for(sw_buffer_text(text), size.columns) > size.rows)
        sw_buffer_truncate(text, sw_utf8_cut(sw_buffer_text(text), text->len - 1).len);
    return text->len ? rows_for(sw_buffer_text(text), size.columns) : 0;
}

/* At the bottom, unless the cursor is there. */
static void draw_overlay(xenia_display *d, sw_buffer *out)
{
    sw_buffer text = { 0 };
    d->overlay_rows = fit_notices(d, &text);
    d->overlay_top = d->painter.size.rows - d->overlay_rows;
    if (xenia_mode_is_set(&d->screen->modes, XENIA_CURSOR_SHOWN) &&
        d->screen->cursor.row - d->painter.origin.row >= d->overlay_top)
        d->overlay_top = 0;
    for (int row = d->overlay_rows; row > 0; row--)
        sw_buffer_printf(out, "\033[%dH\033[K", d->overlay_top + row);
    if (d->overlay_rows) {
        sw_buffer_printf(out, "\033[7m");
        add_lines(out, sw_buffer_text(&text));
        sw_buffer_printf(out, "\r\033[m");
    }
    sw_buffer_release(&text);
    for (size_t i = 0; i < d->notice_count; i++)
        if (!d->notices[i].drawn_at)
            d->notices[i].drawn_at = os_now();
    rt_event_at(&d->timer, d->notice_count ? d->notices[0].drawn_at + NOTICE_SECS * SW_SECOND : UINT64_MAX);
}

/* ---- Drawing ---- */

/* Paints the screen, over any notices too. */
static void draw_rows(xenia_display *d, sw_buffer *out)
{
    xenia_painter_forget(&d->painter, d->overlay_top, d->overlay_rows);
    d->overlay_rows = 0;
    xenia_paint_rows(&d->painter, d->screen, out);
}

/* Unfiltered output may have stopped within a sequence. It gets a moment to finish, and is then cancelled. */
static bool may_draw(xenia_display *d, sw_buffer *out)
{
    if (!d->trusted || xenia_filter_is_between_sequences(&d->screen->filter)) {
        d->forced_at = 0;
        return true;
    }
    if (!d->forced_at)
        d->forced_at = os_now() + SEQUENCE_PATIENCE_MS * SW_MILLISECOND;
    if (os_now() < d->forced_at) {
        rt_event_at(&d->timer, d->forced_at);
        return false;
    }
    d->forced_at = 0;
    sw_buffer_printf(out, "\030\033\\");
    return true;
}

static void draw(xenia_display *d, sw_buffer *out)
{
    if (!may_draw(d, out))
        return;
    draw_rows(d, out);
    draw_overlay(d, out);
    xenia_paint_state(&d->painter, d->screen, out);
}

static void redraw(xenia_display *d)
{
    if (!xenia_display_is_active(d) || d->in_dialog)
        return;
    sw_buffer out = { 0 };
    draw(d, &out);
    print(STDOUT_FILENO, &out);
}

/* Returns whether there were any. */
static bool remove_notices_older_than(xenia_display *d, unsigned secs)
{
    size_t before = d->notice_count;
    while (d->notice_count && d->notices[0].drawn_at && d->notices[0].drawn_at + secs * SW_SECOND <= os_now())
        remove_first_notice(d);
    return d->notice_count < before;
}

static void on_timer(void *context)
{
    remove_notices_older_than(context, NOTICE_SECS);
    redraw(context);
}

void xenia_display_dismiss_notices(xenia_display *d)
{
    if (remove_notices_older_than(d, LEAST_NOTICE_SECS))
        redraw(d);
}

static bool on_log(void *context, os_log_level level, const char *message)
{
    xenia_display *d = context;
    if (!xenia_display_is_active(d))
        return false;
    if (d->notice_count == XENIA_MAX_NOTICES)
        remove_first_notice(d);
    xenia_notice *notice = &d->notices[d->notice_count++];
    notice->drawn_at = 0;
    snprintf(notice->text, sizeof notice->text, "%s%s", os_log_prefix(level), message);
    redraw(d);
    return isatty(STDERR_FILENO); /* a log file gets it too */
}

void xenia_display_set_status(xenia_display *d, const char *format, ...)
{
    char status[sizeof d->status];
    va_list args;
    va_start(args, format);
    vsnprintf(status, sizeof status, format, args);
    va_end(args);
    if (strcmp(status, d->status) == 0)
        return;
    snprintf(d->status, sizeof d->status, "%s", status);
    redraw(d);
}

/* ---- A program's output ---- */

/* Notices come off first, or they would scroll with it. */
static void pass_through(xenia_display *d, sw_text output, sw_buffer *passed, sw_buffer *out)
{
    size_t start = passed->len;
    if (d->overlay_rows) {
        draw_rows(d, out);
        xenia_paint_state(&d->painter, d->screen, out);
    }
    xenia_screen_write(d->screen, output, passed);
    if (d->trusted)
        sw_buffer_add(out, output.at, output.len);
    else if (passed->len > start)
        sw_buffer_add(out, passed->data + start, passed->len - start);
    bool needs_painting = xenia_painter_passed(&d->painter, d->screen);
    if (d->on_terminal && (needs_painting || d->forced_at || d->notice_count || d->status[0]))
        draw(d, out);
}

void xenia_display_write(xenia_display *d, xenia_screen *screen, sw_text output, sw_buffer *passed)
{
    sw_buffer out = { 0 };
    if (screen != d->screen || (d->on_terminal && d->in_dialog)) {
        xenia_screen_write(screen, output, passed);
    } else if (!d->on_terminal || xenia_painter_fits(&d->painter, screen)) {
        pass_through(d, output, passed, &out);
    } else {
        xenia_screen_write(screen, output, passed);
        draw(d, &out);
        sw_buffer_add(&out, "\a", screen->rang);
    }
    screen->rang = false;
    print(STDOUT_FILENO, &out);
}

static void on_scrolled_off(void *context, const xenia_row *row)
{
    xenia_display *d = context;
    if (d->in_dialog || !xenia_painter_fits(&d->painter, d->screen))
        xenia_painter_add_history(&d->painter, row);
}

/* ---- Screens and dialogs ---- */

void xenia_display_show(xenia_display *d, xenia_screen *screen)
{
    bool is_first = !d->screen;
    if (d->screen)
        d->screen->on_scrolled_off = NULL;
    d->screen = screen;
    if (!d->on_terminal)
        return;
    screen->on_scrolled_off = on_scrolled_off;
    screen->context = d;
    d->painter.size = xenia_grid_limit(os_terminal_size());
    xenia_painter_forget(&d->painter, 0, XENIA_MAX_ROWS);
    sw_buffer out = { 0 };
    for (int row = 1; is_first && row < d->painter.size.rows; row++)
        sw_buffer_add(&out, "\n", 1);
    sw_buffer_printf(&out, "%s",
                     d->in_dialog ? "" : "\033[r"); /* terminals differ in what a resize does to them */
    d->painter.modes.rows = (xenia_margins){ 0 };
    print(STDOUT_FILENO, &out);
    redraw(d);
}

static int last_used_row(const xenia_display *d)
{
    const xenia_grid *grid = xenia_screen_grid(d->screen);
    int row = grid->size.rows - 1;
    while (row >= 0 && grid->rows[row].used == 0)
        row--;
    return SW_MAX(row, d->screen->cursor.row - 1) - d->painter.origin.row;
}

static void leave_screen(xenia_display *d, sw_buffer *out)
{
    bool was_alternate = d->screen->modes.alternate;
    sw_buffer_printf(out, "%s", xenia_filter_is_between_sequences(&d->screen->filter) ? "" : "\030\033\\");
    draw_rows(d, out);
    xenia_modes_write(&d->painter.modes, (xenia_modes){ 0 }, out);
    int row = was_alternate ? d->painter.size.rows - 1 : SW_MIN(last_used_row(d), d->painter.size.rows - 1);
    sw_buffer_printf(out, "%s\033[%dH%s", xenia_usual_modes, SW_MAX(row, 0) + 1, row < 0 ? "" : "\r\n");
    for (size_t i = 0; i < d->notice_count; i++)
        if (!d->notices[i].drawn_at)
            sw_buffer_printf(out, "%s\r\n", d->notices[i].text);
}

void xenia_display_hide(xenia_display *d)
{
    if (!d->screen)
        return;
    sw_buffer out = { 0 };
    if (d->on_terminal && d->in_dialog)
        xenia_painter_forget(&d->painter, 0, XENIA_MAX_ROWS);
    if (d->on_terminal)
        leave_screen(d, &out);
    else if (isatty(STDOUT_FILENO))
        sw_buffer_printf(&out, "%s%s", d->screen->modes.alternate ? "\033[?1049l" : "", xenia_usual_modes);
    print(STDOUT_FILENO, &out);
    d->screen->on_scrolled_off = NULL;
    d->screen = NULL;
    d->in_dialog = false;
    d->notice_count = 0;
    d->status[0] = '\0';
    d->painter = (xenia_painter){ 0 };
}

void xenia_display_open_dialog(xenia_display *d, const char *text)
{
    sw_buffer out = { 0 };
    if (xenia_display_is_active(d)) {
        int rows =
            rows_for(sw_text_of(text), d->painter.size.columns) + 2; /* a blank above, and one for Enter */
        if (d->in_dialog)
            xenia_painter_forget(&d->painter, 0, XENIA_MAX_ROWS);
        draw_rows(d, &out);
        xenia_modes_write(&d->painter.modes, (xenia_modes){ .alternate = d->screen->modes.alternate }, &out);
        sw_buffer_printf(&out, "\033[?2026l\033[%dH", SW_MAX(d->painter.size.rows - rows, 0) + 1);
        sw_buffer_printf(&out, "\033[J\r\n");
    } else {
        sw_buffer_printf(&out, "\r\n\033[J");
    }
    add_lines(&out, sw_text_of(text));
    print(xenia_display_is_active(d) ? STDOUT_FILENO : STDERR_FILENO, &out);
    d->in_dialog = true;
}

void xenia_display_close_dialog(xenia_display *d)
{
    if (!d->in_dialog)
        return;
    d->in_dialog = false;
    xenia_painter_forget(&d->painter, 0, XENIA_MAX_ROWS);
    redraw(d);
}

void xenia_display_pan(xenia_display *d, int down, int right)
{
    if (!xenia_display_is_active(d) || (!down && !right && !d->painter.panned))
        return;
    xenia_painter_pan(&d->painter, d->screen, down, right);
    d->painter.panned = down || right;
    redraw(d);
}

bool xenia_display_init(xenia_display *d, struct event_base *base, bool trusted)
{
    *d = (xenia_display){ .trusted = trusted, .on_terminal = isatty(STDIN_FILENO) && isatty(STDOUT_FILENO) };
    os_log_intercept(on_log, d);
    return rt_event_init(&d->timer, base, -1, 0, on_timer, d);
}

void xenia_display_release(xenia_display *d)
{
    xenia_display_hide(d);
    os_log_intercept(NULL, NULL);
    rt_event_release(&d->timer);
}
