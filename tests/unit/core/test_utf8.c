#include <locale.h>
#include <wctype.h>

#include "core/text.h"
#include "core/utf8.h"
#include "tests/unit/support/test.h"

/* The length of the well-formed sequence that starts `bytes`, or 0: table 3-7 of the Unicode standard. */
static size_t model_length(const uint8_t *bytes, size_t len)
{
    static const struct {
        uint8_t first, last, low, high, len;
    } rows[] = {
        { 0x00, 0x7f, 0, 0, 1 },       { 0xc2, 0xdf, 0x80, 0xbf, 2 }, { 0xe0, 0xe0, 0xa0, 0xbf, 3 },
        { 0xe1, 0xec, 0x80, 0xbf, 3 }, { 0xed, 0xed, 0x80, 0x9f, 3 }, { 0xee, 0xef, 0x80, 0xbf, 3 },
        { 0xf0, 0xf0, 0x90, 0xbf, 4 }, { 0xf1, 0xf3, 0x80, 0xbf, 4 }, { 0xf4, 0xf4, 0x80, 0x8f, 4 },
    };
    for (size_t r = 0; r < SW_COUNT(rows); r++) {
        bool fits = bytes[0] >= rows[r].first && bytes[0] <= rows[r].last && rows[r].len <= len;
        for (size_t i = 1; fits && i < rows[r].len; i++)
            fits = bytes[i] >= (i == 1 ? rows[r].low : 0x80) && bytes[i] <= (i == 1 ? rows[r].high : 0xbf);
        if (fits)
            return rows[r].len;
    }
    return 0;
}

static void expect_as_model(const uint8_t *bytes, size_t len)
{
    sw_text text = { (const char *)bytes, len };
    size_t want = model_length(bytes, len);
    bool valid = sw_utf8_take(&text) != SW_UTF8_INVALID;
    size_t taken = len - text.len;
    EXPECT(valid == (want > 0) && taken >= 1 && taken <= len && (!valid || taken == want),
           "%zu bytes from %02x", len, bytes[0]);
    for (size_t i = 1; i < taken; i++)
        EXPECT((bytes[i] & 0xc0) == 0x80, "a broken character from %02x swallows the next", bytes[0]);
}

TEST(any_first_two_bytes_are_judged_as_the_standard_says)
{
    static const uint8_t edges[] = { 0x7f, 0x80, 0xbf, 0xc0 };
    for (size_t len = 1; len <= 4; len++) {
        uint8_t *bytes = exact_zeros(len);
        for (unsigned i = 0; i < 1u << (len == 1 ? 8 : 12 + 2 * len); i++) {
            memcpy(bytes,
                   (uint8_t[]){ (uint8_t)i, (uint8_t)(i >> 8), edges[i >> 16 & 3], edges[i >> 18 & 3] }, len);
            expect_as_model(bytes, len);
        }
        free(bytes);
    }
}

TEST(every_character_comes_back_as_it_was_written)
{
    sw_buffer out = { 0 };
    for (uint32_t code = 0; code <= 0x10ffff; code = code == 0xd7ff ? 0xe000 : code + 1) {
        sw_buffer_truncate(&out, 0);
        sw_utf8_add(&out, code);
        sw_text text = sw_buffer_text(&out);
        EXPECT(model_length((const uint8_t *)out.data, out.len) == out.len && sw_utf8_take(&text) == code,
               "U+%04X", code);
    }
    sw_buffer_release(&out);
}

TEST(text_is_valid_if_all_of_it_is)
{
    assert_true(sw_utf8_is_valid((sw_text){ 0 }));
    assert_true(sw_utf8_is_valid((sw_text){ LITERAL("a\0é€😀") }));
    assert_false(sw_utf8_is_valid((sw_text){ LITERAL("a\0\xff") }));
    assert_false(sw_utf8_is_valid((sw_text){ LITERAL("é\x80") }));
    assert_false(sw_utf8_is_valid((sw_text){ "€", 2 }));
}

static uint32_t lower_of(uint32_t code)
{
    sw_buffer upper = { 0 }, lower = { 0 };
    sw_utf8_add(&upper, code);
    sw_utf8_add_lowercase(&lower, sw_buffer_text(&upper));
    sw_text text = sw_buffer_text(&lower);
    code = sw_utf8_take(&text);
    assert_int_equal(text.len, 0);
    sw_buffer_release(&upper);
    sw_buffer_release(&lower);
    return code;
}

/* The C library may know a later Unicode than 14.0, or an earlier one. The count shows that none is missing.
 */
TEST(lower_case_agrees_with_the_c_library)
{
    enum { FINAL_SIGMA = 0x3c2, MAPPINGS_IN_UNICODE_14 = 1433 };
    locale_t locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    size_t changed = 0;
    EXPECT(locale, "there is no C.UTF-8 locale");
    for (uint32_t code = 0; code < 0x20000; code = code == 0xd7ff ? 0xe000 : code + 1) {
        uint32_t lower = lower_of(code);
        if (lower == code || code == FINAL_SIGMA)
            continue;
        changed++;
        EXPECT(lower == towlower_l(code, locale) || !iswprint_l(code, locale), "U+%04X becomes U+%04X", code,
               lower);
    }
    freelocale(locale);
    assert_int_equal(changed, MAPPINGS_IN_UNICODE_14);
    assert_int_equal(lower_of(FINAL_SIGMA), lower_of(0x3a3));
}

TEST(lowering_repairs_broken_text)
{
    sw_buffer out = { 0 };
    sw_utf8_add_lowercase(&out, sw_text_of("A\xffZ\xe2\x82"));
    assert_string_equal(out.data, "a\xef\xbf\xbdz\xef\xbf\xbd");
    sw_buffer_release(&out);
}
