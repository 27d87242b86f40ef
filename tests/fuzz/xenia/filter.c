/* Any split gives the same output, which a second filter leaves alone, and which holds no string or C1. */
#include "services/xenia/terminal/filter.h"
#include "core/text.h"
#include "core/utf8.h"
#include "tests/fuzz/fuzz.h"

/* The bytes of `cuts` are the lengths of the pieces, over and over. With none there is one piece. */
static sw_buffer filter_in_pieces(sw_text text, sw_reader cuts)
{
    xenia_filter filter = { 0 };
    sw_buffer out = { 0 };
    for (size_t at = 0, i = 0; at < text.len; i++) {
        size_t len = cuts.left ? 1u + cuts.pos[i % cuts.left] % 32 : text.len;
        len = SW_MIN(len, text.len - at);
        xenia_filter_pass(&filter, (sw_text){ text.at + at, len }, &out);
        at += len;
    }
    return out;
}

static void expect_same(sw_text want, sw_buffer got, const char *otherwise)
{
    EXPECT(sw_text_equal(want, sw_buffer_text(&got)), "%s", otherwise);
    sw_buffer_release(&got);
}

/* A NUL follows `rest`. */
static void check_sequence(const char *rest)
{
    EXPECT(*rest && !strchr("]PX^_kZ%", *rest), "a string, a query or half a sequence passed");
    if (*rest == '[') {
        char final = rest[1 + strspn(rest + 1, "0123456789:;? !$")];
        EXPECT(final >= '@' && !strchr("cintwyz|", final), "a control sequence with %#x passed", final);
    }
}

static void check_characters(sw_text shown)
{
    while (shown.len) {
        uint32_t code = sw_utf8_take(&shown);
        EXPECT(code != SW_UTF8_INVALID, "broken UTF-8 passed");
        if (code == '\033')
            check_sequence(shown.at);
        else
            EXPECT(!sw_is_control(code) || (code >= '\a' && code <= '\017'), "the control %#x passed", code);
    }
}

static void fuzz(sw_reader input)
{
    sw_reader cuts = take_up_to(&input, 4), whole = { 0 };
    sw_text text = { (const char *)input.pos, input.left };
    sw_buffer out = filter_in_pieces(text, whole);
    sw_text shown = sw_buffer_text(&out);
    expect_same(shown, filter_in_pieces(text, cuts), "a split changes the output");
    expect_same(shown, filter_in_pieces(shown, whole), "a second filter changes the output");
    check_characters(shown);
    sw_buffer_release(&out);
}
