#include "services/xenia/terminal/painter.h"
#include "tests/unit/support/test.h"
#include "tests/unit/xenia/screens.h"

#define CSI "\033["

/* Of a screen of 3 rows by 8 columns, with a bar after each row. */
static void expect(const char *output, const char *want)
{
    xenia_screen screen;
    sw_buffer passed = { 0 }, got = { 0 };
    assert_true(xenia_screen_load());
    assert_true(xenia_screen_init(&screen, (os_window){ 3, 8 }));
    xenia_screen_write(&screen, sw_text_of(output), &passed);
    for (int row = 0; row < screen.size.rows; row++) {
        xenia_row_write(&xenia_screen_grid(&screen)->rows[row], 0, screen.size.columns, &got);
        sw_buffer_add(&got, "|", 1);
    }
    EXPECT(sw_text_is(sw_buffer_text(&got), want), "%s drew %s", sw_text_quote(sw_text_of(output)).text,
           sw_text_quote(sw_buffer_text(&got)).text);
    sw_buffer_release(&passed);
    sw_buffer_release(&got);
    xenia_screen_release(&screen);
}

TEST(what_libvterm_gets_wrong_is_drawn_as_xterm_does)
{
    expect(CSI "9bx", "x|||");
    expect("x" CSI "6by", "xxxxxxxy|||");
    expect("ab" CSI "2;3rx", "xb|||");
    expect("a" CSI "s" CSI "3;3H" CSI "ub", "ab|||");
    expect("a" CSI "?1049h" CSI "3;3H\0337" CSI "?1049lb", "ab|||");
    expect("a" CSI "?25;47hb", " b|||");
    expect(CSI "4h\033(0" CSI "!pab\rq", "qb|||");
}

TEST(lines_wide_characters_and_marks)
{
    expect("\033(0lqk\033(Bq", "\u250c\u2500\u2510q|||");
    expect("1234567\u65e5", "1234567|\u65e5||");
    expect("\u65e5\u672c\rx", "x \u672c|||");
    expect("e" CSI "m\u0301", "e\u0301|||");
}

TEST(every_spelling_of_a_pen)
{
    expect(CSI "1;2;8;9;91;102mx", CSI "0;1;2;8;9;91;102mx" CSI "0m|||");
    expect(CSI "38;5;200;48;2;1;2;3;4mx", CSI "0;4;38;5;200;48;2;1;2;3mx" CSI "0m|||");
    expect(CSI "38:2::1:2:3;48:2:4:5:6mx", CSI "0;38;2;1;2;3;48;2;4;5;6mx" CSI "0m|||");
    expect(CSI "58;5;1;4:3;4:0;1;2;22mx", "x|||");
    expect(CSI "0;0;0;0;0;0;0;0;0;0;0;0;0;0;0;0;0;0;0;7mx", CSI "0;7mx" CSI "0m|||");
}

TEST(a_snapshot_and_a_smaller_window_are_true_to_any_screen)
{
    for (int i = 0; i < 500; i++) {
        char script[60];
        random_fill(script, sizeof script);
        check_screen_script(sw_bytes(script, sizeof script));
    }
}

TEST(no_output_harms_it)
{
    static const char *const parts[] = { CSI,      "\033[?", "\033",   ";",    ":",     "0",
                                         "1",      "7",      "69",     "1049", "65535", "\n",
                                         "\u0301", "\u3099", "\u65e5", "\xff", "#",     "(" };
    for (int i = 0; i < 500; i++) {
        sw_buffer output = { 0 };
        while (output.len < 600) {
            sw_buffer_printf(&output, "%s", RANDOM_OF(parts));
            if (random_one_in(2))
                sw_buffer_printf(&output, "%c", (char)('0' + random_below('z' - '0')));
        }
        check_screen_output(sw_buffer_text(&output));
        sw_buffer_release(&output);
    }
}
