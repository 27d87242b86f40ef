#include <ctype.h>

#include "core/text.h"
#include "tests/unit/support/test.h"

TEST(splitting_yields_every_piece_even_an_empty_one)
{
    static const char *const pieces[] = { "", "a", "", "bc", "" };
    sw_text rest = sw_text_of(",a,,bc,");
    for (size_t i = 0; i < SW_COUNT(pieces); i++) {
        assert_non_null(rest.at);
        assert_true(sw_text_is(sw_text_split(&rest, ','), pieces[i]));
    }
    assert_null(rest.at);
    assert_int_equal(sw_text_split(&rest, ',').len, 0);
}

TEST(trimming_takes_white_space_off_both_ends)
{
    static const char *const cases[][2] = {
        { "", "" }, { " \t\r\n", "" }, { "\t a b\r\n", "a b" }, { "\va", "\va" }
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++)
        EXPECT(sw_text_is(sw_text_trim(sw_text_of(cases[i][0])), cases[i][1]), "case %zu", i);
}

TEST(a_number_is_plain_digits_up_to_a_maximum)
{
    static const struct {
        const char *text;
        uint64_t max;
        bool valid;
        uint64_t value;
    } cases[] = {
        { "0", 0, true, 0 },
        { "1", 0, false, 0 },
        { "010", 10, true, 10 },
        { "255", 255, true, 255 },
        { "256", 255, false, 0 },
        { "18446744073709551615", UINT64_MAX, true, UINT64_MAX },
        { "18446744073709551616", UINT64_MAX, false, 0 },
        { "", 99, false, 0 },
        { "+1", 99, false, 0 },
        { "1 ", 99, false, 0 },
        { ":", 99, false, 0 },
        { "\xb1", 999, false, 0 },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        uint64_t value;
        bool valid = sw_text_number(sw_text_of(cases[i].text), cases[i].max, &value);
        EXPECT(valid == cases[i].valid && (!valid || value == cases[i].value), "'%s'", cases[i].text);
    }
}

TEST(files_become_utf8_however_they_were_saved)
{
    static const struct {
        const char *name, *bytes;
        size_t len;
        const char *want; /* NULL: malformed */
    } cases[] = {
        { "empty", LITERAL(""), "" },
        { "one byte", LITERAL("{"), "{" },
        { "marked UTF-8", LITERAL("\xef\xbb\xbf{}"), "{}" },
        { "bad UTF-8 passes", LITERAL("{\xff"), "{\xff" },
        { "marked, little-endian", LITERAL("\xff\xfe{\0}\0"), "{}" },
        { "marked, big-endian", LITERAL("\xfe\xff\0{\0}"), "{}" },
        { "unmarked, little-endian", LITERAL("{\0}\0"), "{}" },
        { "unmarked, big-endian", LITERAL("\0{\0}"), "{}" },
        { "a mark alone", LITERAL("\xff\xfe"), "" },
        { "a later mark is text", LITERAL("\0{\xfe\xff"), "{\xef\xbb\xbf" },
        { "U+7F and U+80", LITERAL("\0\x7f\0\x80"), "\x7f\xc2\x80" },
        { "U+7FF and U+800", LITERAL("\0{\x07\xff\x08\0"), "{\xdf\xbf\xe0\xa0\x80" },
        { "U+10000", LITERAL("\0{\xd8\0\xdc\0"), "{\xf0\x90\x80\x80" },
        { "U+10FFFF", LITERAL("{\0\xff\xdb\xff\xdf"), "{\xf4\x8f\xbf\xbf" },
        { "odd length", LITERAL("{\0}"), NULL },
        { "high surrogate at the end", LITERAL("\0{\xd8\0"), NULL },
        { "high surrogate before text", LITERAL("\0{\xd8\0\0}"), NULL },
        { "two low surrogates", LITERAL("\0{\xdc\0\xdc\0"), NULL },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_buffer out = { 0 };
        sw_status status = sw_text_decode((const uint8_t *)cases[i].bytes, cases[i].len, &out);
        EXPECT(status == (cases[i].want ? SW_OK : SW_ERR_MALFORMED), "%s: %s", cases[i].name,
               sw_strerror(status));
        EXPECT(!cases[i].want || sw_text_is((sw_text){ out.data, out.len }, cases[i].want), "%s",
               cases[i].name);
        sw_buffer_release(&out);
    }
}

TEST(hex_agrees_with_the_c_library_on_every_byte_and_pair_of_characters)
{
    for (int i = 0; i < 256; i++) {
        char got[3], want[3];
        sw_hex_encode(got, &(uint8_t){ (uint8_t)i }, 1);
        snprintf(want, sizeof want, "%02x", i);
        assert_string_equal(got, want);
    }
    for (int i = 0; i < 65536; i++) {
        const char pair[] = { (char)(i / 256), (char)(i % 256), '\0' };
        uint8_t byte;
        bool valid = sw_hex_decode(&byte, 1, (sw_text){ pair, 2 });
        EXPECT(valid == (isxdigit(i / 256) && isxdigit(i % 256)), "characters %04x", i);
        EXPECT(!valid || byte == strtoul(pair, NULL, 16), "%s gave %02x", pair, byte);
    }
}

TEST(hex_wants_exactly_its_length_and_no_bad_digit_anywhere)
{
    static const char *const bad[] = { "", "abc", "abcde", "xbcd", "abcx" };
    uint8_t bytes[2];
    for (size_t i = 0; i < SW_COUNT(bad); i++)
        EXPECT(!sw_hex_decode(bytes, sizeof bytes, sw_text_of(bad[i])), "'%s'", bad[i]);
}

TEST(quoting_escapes_and_withholds)
{
    static const char withheld[] = "(not shown: it looks like a key)";
    static const struct {
        const char *text;
        size_t len;
        const char *want;
    } cases[] = {
        { LITERAL(""), "''" },
        { LITERAL("100%s ~"), "'100%s ~'" },
        { LITERAL("\x1b[2J\n\0\x7f\xff"), "'\\x1b[2J\\x0a\\x00\\x7f\\xff'" },
        { LITERAL("0123456789abcde"), "'0123456789abcde'" },
        { LITERAL("0123456789abcdeF"), withheld },
        { LITERAL("psk=0123456789ABCDEF!"), withheld },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_label got = sw_text_quote((sw_text){ cases[i].text, cases[i].len });
        assert_string_equal(got.text, cases[i].want);
    }
}

TEST(a_long_quote_is_cut_and_says_so)
{
    for (size_t plain = 0; plain <= 200; plain++) {
        char text[200] = { 0 };
        memset(text, 'x', plain);
        sw_label got = sw_text_quote((sw_text){ text, sizeof text });
        assert_true(is_printable(got.text));
        assert_string_equal(got.text + strlen(got.text) - 4, "...'");
    }
}

TEST(a_guess_is_the_nearest_word_if_any_is_near)
{
    static const char *const words[] = { "status",       "save",        "keygen",
                                         "listen_ports", "listen_port", "keepalive_secs" };
    static const char *const cases[][2] = {
        { "stauts", "status" },
        { "STATUS", "status" },
        { "sav", "save" },
        { "key-gen", "keygen" },
        { "listenport", "listen_port" },
        { "listen_prots", "listen_ports" },
        { "alive", "keepalive_secs" },
        { "", "nothing" },
        { "frobnicate", "nothing" },
        { "status status status status status status status", "nothing" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_guess guess = { .typed = sw_text_of(cases[i][0]) };
        for (size_t j = 0; j < SW_COUNT(words); j++)
            sw_guess_offer(&guess, words[j]);
        assert_string_equal(guess.best ? guess.best : "nothing", cases[i][1]);
    }
}

TEST(unwrapping_drops_only_packaging_and_stays_in_its_room)
{
    static const char *const cases[][2] = {
        { "", "" },
        { " \"a\r\n> B\"\t", "aB" },
        { "\ufeff\u201ca\u00a0\u200bb\u00ad\u201d", "ab" },
        { "a-\u00e9\xff", "a-\u00e9\xff" },
        { "0 1 2 3 4 5 6 7 8", "0123456" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        char room[8];
        assert_true(sw_text_is(sw_text_unwrap(sw_text_of(cases[i][0]), room, sizeof room), cases[i][1]));
        assert_string_equal(room, cases[i][1]);
    }
}
