/* The single-use code, as people mistype it. */
#include "services/xenia/code.h"
#include "tests/unit/support/test.h"

enum { LENGTH = sizeof(xenia_code) };

static const char alphabet[] = "0123456789abcdefghjkmnpqrstvwxyz";

static const char *fault_of(const char *text, size_t len)
{
    xenia_code code;
    return xenia_code_parse((sw_text){ text, len }, &code);
}

TEST(a_new_code_reads_back)
{
    for (int i = 0; i < 200; i++) {
        xenia_code code = xenia_code_new(), read;
        sw_label label = xenia_code_format(&code);
        assert_int_equal(strlen(label.text), LENGTH + 4);
        assert_null(xenia_code_parse(sw_text_of(label.text), &read));
        assert_memory_equal(&read, &code, LENGTH);
    }
}

TEST(every_wrong_character_and_every_swap_of_neighbours_is_caught)
{
    for (int run = 0; run < 200; run++) {
        xenia_code code = xenia_code_new();
        const char *right = (const char *)&code;
        char typed[LENGTH];
        for (size_t at = 0; at < LENGTH; at++) {
            memcpy(typed, right, LENGTH);
            for (const char *c = alphabet; *c; c++) {
                typed[at] = *c;
                EXPECT(!fault_of(typed, LENGTH) == (*c == right[at]), "%.20s for %.20s", typed, right);
            }
            if (at == 0 || right[at] == right[at - 1])
                continue;
            typed[at] = right[at - 1];
            typed[at - 1] = right[at];
            EXPECT(fault_of(typed, LENGTH), "%.20s for %.20s", typed, right);
        }
    }
}

TEST(case_spacing_and_look_alikes_do_not_matter)
{
    xenia_code code;
    assert_null(xenia_code_parse(sw_text_of(" Oo0O-I2l2\tL2i2 0000-005A\r\n"), &code));
    assert_memory_equal(&code, "0000121212120000005a", LENGTH);
}

TEST(what_mail_and_chat_do_to_a_code_does_not_matter)
{
    xenia_code code;
    assert_null(xenia_code_parse(
        sw_text_of("\ufeff\u201c0000\u20131212\u20111212\u00a00000\u200b-005a\u201d."), &code));
    assert_memory_equal(&code, "0000121212120000005a", LENGTH);
}

TEST(other_lengths_and_characters_are_named)
{
    static const char zeros[] = "000000000000000000000";
    assert_non_null(strstr(fault_of(zeros, LENGTH - 1), "shorter"));
    assert_non_null(strstr(fault_of(zeros, LENGTH + 1), "longer"));
    for (const char *c = "u_\xc3"; *c; c++)
        assert_non_null(strstr(fault_of(c, 1), "no code has"));
    assert_non_null(strstr(fault_of("", 1), "no code has"));
}
