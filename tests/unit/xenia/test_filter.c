#include "core/text.h"
#include "services/xenia/terminal/filter.h"
#include "tests/unit/support/test.h"

#define ESC "\033"
#define CSI "\033["
#define ST "\033\\"
#define BROKEN "\xef\xbf\xbd"

static void expect_in_pieces(sw_text input, size_t first, size_t later, const char *want)
{
    xenia_filter filter = { 0 };
    sw_buffer out = { 0 };
    for (size_t at = 0, len = first; at < input.len; at += len, len = later)
        xenia_filter_pass(&filter, (sw_text){ input.at + at, SW_MIN(len, input.len - at) }, &out);
    sw_text got = sw_buffer_text(&out);
    EXPECT(sw_text_is(got, want), "%s, cut at %zu, became %s", sw_text_quote(input).text, first,
           sw_text_quote(got).text);
    sw_buffer_release(&out);
}

/* Cut at every place, and a byte at a time. */
static void expect(const char *input, const char *want)
{
    sw_text text = sw_text_of(input);
    for (size_t cut = 0; cut <= text.len; cut++)
        expect_in_pieces(text, cut, text.len, want);
    expect_in_pieces(text, 1, 1, want);
}

static void expect_all_removed(const char *const *inputs, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char input[128];
        snprintf(input, sizeof input, "a%sb", inputs[i]);
        expect(input, "ab");
    }
}

// clang-format off
TEST(what_draws_is_unchanged)
{
    static const char *const inputs[] = {
        "plain\ttext\b\a\r\n", "\xc3\x9b \xe2\x94\x80 \xf0\x9f\x99\x82", ESC "(0lqk" ESC "(B", ESC ")0\016q\017",
        CSI "H", CSI "24;80H", CSI ";5H", CSI "2J", CSI "K", CSI "3L", CSI "2P", CSI "4X", "-" CSI "79b",
        CSI "m", CSI "1;31m", CSI "38;5;11m", CSI "48;2;11;12;255m", CSI "38:2::11:12:0m", CSI "4:3m",
        CSI "2;23r", CSI "3S", CSI "T", ESC "M", ESC "7" ESC "8", CSI "4h", CSI "2 q", CSI "!p", ESC "c",
        CSI "?1049h", CSI "?25l", CSI "?2004h", CSI "?1006;1000h", CSI "?1h" ESC "=", CSI "?2026h",
    };
    for (size_t i = 0; i < SW_COUNT(inputs); i++)
        expect(inputs[i], inputs[i]);
}

TEST(nothing_makes_the_terminal_speak)
{
    static const char *const inputs[] = {
        "\005", ESC "Z", CSI "c", CSI ">c", CSI "=c", CSI "5n", CSI "6n", CSI "?6n", CSI "?996n", CSI "x",
        CSI "4$p", CSI "?2004$p", CSI ">q", CSI "14t", CSI "21t", CSI "?u", CSI "?4m", CSI "?1;1S", CSI "1$w",
        CSI "1;1;1;1;1;1*y", CSI "1'|", CSI "1;1'z", CSI "1;1;1;1;1T", CSI "1;1;1;1#|",
        CSI "?1001h", CSI "?1004h", CSI "?2031h", CSI "?2048h",
        ESC "P$qm" ST, ESC "P+q544e" ST, ESC "]11;?\a", ESC "]4;1;?" ST,
    };
    expect_all_removed(inputs, SW_COUNT(inputs));
}

TEST(strings_vanish_with_their_contents)
{
    static const char *const inputs[] = {
        ESC "]52;c;aGk=\a", ESC "]52;c;aGk=" ST, ESC "]0;\xe2\x9c\x93\r\n\a", ESC "]0;x\xc2\x9c", ESC "]0;x\030",
        ESC "Pq\ax" ST, ESC "_Gx" ST, ESC "^x" ST, ESC "Xx" ST, ESC "ktitle" ST,
        ESC "Ptmux;" ESC ESC "]52;c;aGk=\a" ST,
    };
    expect_all_removed(inputs, SW_COUNT(inputs));
}

TEST(the_keyboard_the_printer_and_the_encoding_are_out_of_reach)
{
    static const char *const inputs[] = {
        CSI "2h", CSI "12l", CSI "20h", CSI "?2l", CSI "?67h", CSI "?1036h", CSI "?9001h", CSI ">4;2m",
        CSI ">1u", CSI "=1;1u", CSI "?1004r", CSI "61\"p", ESC " G", "\023",
        CSI "i", CSI "5i", CSI "?5i", ESC "%@", CSI "11m", CSI "1;012m", CSI "38;2;11m",
    };
    expect_all_removed(inputs, SW_COUNT(inputs));
}

TEST(malformed_sequences_are_removed)
{
    static const char *const inputs[] = {
        CSI "1?h", CSI "??25h", CSI "?25:1h", CSI " 1q", CSI "1  q", CSI "4294967302m", CSI "1:2H", ESC "((B",
    };
    expect_all_removed(inputs, SW_COUNT(inputs));
}
// clang-format on

TEST(listed_modes_survive_the_company_of_others)
{
    expect(CSI "?1004;1006;2048;1000h", CSI "?1006;1000h");
    expect(CSI "2;4;25h", CSI "4h");
}

TEST(no_c1_control_passes_in_any_encoding)
{
    expect("\2336n", BROKEN "6n");
    expect("\302\2336n", "6n");
    expect("\340\202\2336n", BROKEN "6n");
    expect("\016\303\2336n", "\016\017\303\2336n");
}

TEST(neighbours_are_never_joined)
{
    expect(ESC CSI "c[6n", "[6n");
    expect(CSI "6" CSI "cn", "n");
    expect(ESC "\005[6n", "");
    expect(CSI "6\030n", "n");
    expect(CSI "6\xc3\xa9n", "\xc3\xa9n");
    expect("\302" CSI "c\2336n", BROKEN BROKEN "6n");
}

TEST(a_control_character_acts_within_a_sequence)
{
    expect(CSI "1\r;2H", "\r" CSI "1;2H");
}

TEST(a_long_sequence_is_removed_whole)
{
    char input[512];
    snprintf(input, sizeof input, CSI "%0300dmb", 1);
    expect(input, "b");
    expect(CSI ";;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;mb", "b");
}
