#include "tests/unit/xenia/screens.h"

#include "services/xenia/terminal/painter.h"
#include "tests/unit/support/test.h"

#define CSI "\033["

// clang-format off
static const char *const pieces[] = {
    "a", "bc", "a longer run of text", " ", "\u00e9", "e\u0301", "\u65e5", "\r", "\n", "\r\n", "\b", "\t", "\016", "\017",
    "\033(0", "\033(B", "\033)0", "\0337", "\0338", "\033M", "\033D", "\033E", "\033=", "\033>", "\033c", "\033#6",
    CSI "H", CSI "3;5H", CSI "99;99H", CSI "2A", CSI "B", CSI "3C", CSI "D", CSI "4d", CSI "9G", CSI "Z",
    CSI "J", CSI "1J", CSI "2J", CSI "K", CSI "1K", CSI "2K", CSI "2X", CSI "2@", CSI "3P", CSI "L", CSI "2M",
    CSI "S", CSI "99T", CSI "5b", CSI "r", CSI "2;4r", CSI "5;99r", CSI "s", CSI "u", CSI "3;7s", CSI "!p", CSI "4 q",
    CSI "m", CSI "1;31m", CSI "44m", CSI "38;5;200;48;2;1;2;3m", CSI "38:2::9:8:7m", CSI "2;4:3m", CSI "22;24;39m",
    CSI "4h", CSI "4l", CSI "?7l", CSI "?7h", CSI "?25l", CSI "?1;25h", CSI "?69h", CSI "?69l", CSI "?1000;1006h",
    CSI "?1002h", CSI "?1000l", CSI "?1049h", CSI "?1049l", CSI "?47h", CSI "?47l", CSI "?1048h", CSI "?1048l",
};
// clang-format on

static void write_to(xenia_screen *screen, sw_text output)
{
    sw_buffer passed = { 0 };
    xenia_screen_write(screen, output, &passed);
    sw_buffer_release(&passed);
    assert_true(screen->cursor.row >= 0 && screen->cursor.row < screen->size.rows);
    assert_true(screen->cursor.column >= 0 && screen->cursor.column < screen->size.columns);
}

/* Releases the painting. */
static void show(xenia_screen *terminal, sw_buffer *painting)
{
    sw_buffer passed = { 0 };
    xenia_screen_write(terminal, sw_buffer_text(painting), &passed);
    EXPECT(sw_text_equal(sw_buffer_text(painting), sw_buffer_text(&passed)),
           "a filter would alter a painting");
    sw_buffer_release(&passed);
    sw_buffer_release(painting);
}

/* Half of a wide character looks like a blank, and so does one that the window cuts. */
static xenia_cell looks_of(const xenia_screen *screen, int row, int column, int first, int end)
{
    const xenia_row *line = &xenia_screen_grid(screen)->rows[row];
    if (column >= line->used)
        return (xenia_cell){ " ", 1, .pen.background = line->background };
    const xenia_cell *cell = &line->cells[column];
    if (cell->width == 0 && column > first && cell[-1].width == 2)
        return (xenia_cell){ .pen = cell[-1].pen };
    bool is_whole =
        cell->width == 2 ? column + 1 < SW_MIN(line->used, end) && cell[1].width == 0 : cell->text[0];
    return is_whole ? *cell : (xenia_cell){ " ", 1, cell->pen };
}

static void expect_part(const xenia_screen *screen, xenia_position origin, const xenia_screen *window)
{
    int columns = window->size.columns;
    for (int row = 0; row < window->size.rows; row++) {
        for (int column = 0; column < columns; column++) {
            xenia_cell want = looks_of(screen, origin.row + row, origin.column + column, origin.column,
                                       origin.column + columns);
            xenia_cell got = looks_of(window, row, column, 0, columns);
            EXPECT(memcmp(&want, &got, sizeof got) == 0, "at %d,%d: '%s', not '%s'", row, column, got.text,
                   want.text);
        }
    }
}

static void check_snapshot(xenia_screen *screen)
{
    xenia_screen copy;
    sw_buffer painting = { 0 }, difference = { 0 };
    assert_true(xenia_screen_init(&copy, screen->size));
    xenia_paint_snapshot(screen, (xenia_modes){ 0 }, &painting);
    show(&copy, &painting);
    expect_part(screen, (xenia_position){ 0 }, &copy);
    assert_memory_equal(&screen->cursor, &copy.cursor, sizeof copy.cursor);
    assert_memory_equal(&screen->pen, &copy.pen, sizeof copy.pen);
    xenia_modes modes = copy.modes;
    xenia_modes_write(&modes, screen->modes, &difference);
    EXPECT(difference.len == 0, "the modes differ by %s", sw_text_quote(sw_buffer_text(&difference)).text);
    xenia_screen_release(&copy);
}

static void follow(xenia_screen *screen, sw_text script, xenia_painter *painter, xenia_screen *window)
{
    for (size_t i = 0; i < script.len; i++) {
        uint8_t pick = (uint8_t)script.at[i];
        sw_buffer painting = { 0 };
        if (pick >= 250)
            assert_true(xenia_screen_resize(
                screen, (os_window){ (uint16_t)(pick - 244), (uint16_t)(2 * pick - 490) }));
        else
            write_to(screen, sw_text_of(pieces[pick % SW_COUNT(pieces)]));
        xenia_paint_rows(painter, screen, &painting);
        xenia_paint_state(painter, screen, &painting);
        show(window, &painting);
        expect_part(screen, painter->origin, window);
    }
}

void check_screen_script(sw_text script)
{
    xenia_screen screen, window;
    xenia_painter painter = { .size = { 5, 9 } };
    assert_true(xenia_screen_load());
    assert_true(xenia_screen_init(&screen, (os_window){ 8, 16 }));
    assert_true(xenia_screen_init(&window, painter.size));
    follow(&screen, script, &painter, &window);
    check_snapshot(&screen);
    xenia_screen_release(&screen);
    xenia_screen_release(&window);
}

void check_screen_output(sw_text output)
{
    xenia_screen screen, terminal;
    sw_buffer painting = { 0 };
    assert_true(xenia_screen_load());
    assert_true(xenia_screen_init(&screen, (os_window){ 12, 30 }));
    size_t half = output.len / 2;
    write_to(&screen, sw_bytes(output.at, half));
    assert_true(xenia_screen_resize(&screen, (os_window){ (uint16_t)(half % 7), (uint16_t)(half % 11) }));
    write_to(&screen, sw_bytes(output.at + half, output.len - half));
    assert_true(xenia_screen_init(&terminal, screen.size));
    xenia_paint_snapshot(&screen, (xenia_modes){ 0 }, &painting);
    show(&terminal, &painting);
    xenia_screen_release(&screen);
    xenia_screen_release(&terminal);
}
