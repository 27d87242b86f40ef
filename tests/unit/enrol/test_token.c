#include <ctype.h>

#include "mesh/enrol/token.h"
#include "tests/unit/enrol/rules.h"
#include "tests/unit/support/test.h"

static sw_enrol_token random_token(sw_buffer *line)
{
    static const char *const addresses[] = { "192.0.2.1:18020", "[2001:db8::1]:443", "hub.example:1" };
    sw_enrol_token token = { .proof.expires = random_u64() >> 24 };
    assert_true(sw_remote_parse(sw_text_of(RANDOM_OF(addresses)), 0, &token.hub.remote));
    random_fill(token.hub.key, sizeof token.hub.key);
    random_fill(token.proof.secret, sizeof token.proof.secret);
    sw_enrol_token_format(line, &token);
    return token;
}

TEST(packaging_and_case_do_not_matter)
{
    static const char *const packaging[] = { " ", "\t",     "\r\n",   "\n> ",   "\"",     "'",     "`",
                                             "<", "\u00a0", "\u00ad", "\u200b", "\u201c", "\ufeff" };
    for (int round = 0; round < 500; round++) {
        sw_buffer line = { 0 }, pasted = { 0 };
        sw_enrol_token token = random_token(&line), read;
        for (size_t i = 0; i < line.len; i++)
            sw_buffer_printf(&pasted, "%s%c", random_one_in(20) ? RANDOM_OF(packaging) : "",
                             random_one_in(2) ? toupper(line.data[i]) : line.data[i]);
        assert_true(expect_sound_token(sw_buffer_text(&pasted)));
        assert_null(sw_enrol_token_parse(sw_buffer_text(&pasted), &read));
        assert_string_equal(read.hub.remote.text, token.hub.remote.text);
        assert_memory_equal(read.hub.key, token.hub.key, sizeof token.hub.key);
        assert_memory_equal(&read.proof, &token.proof, sizeof token.proof);
        sw_buffer_release(&line);
        sw_buffer_release(&pasted);
    }
}

TEST(every_slip_of_one_character_is_caught)
{
    sw_buffer line = { 0 };
    random_token(&line);
    for (size_t i = 0; i < line.len; i++) {
        char right = line.data[i];
        assert_false(expect_sound_token(sw_bytes(line.data, i)));
        for (int wrong = 0; wrong < 256; wrong++) {
            line.data[i] = (char)wrong;
            EXPECT(expect_sound_token(sw_buffer_text(&line)) == (tolower(wrong) == right), "%d at %zu", wrong,
                   i);
        }
        line.data[i] = right;
    }
    sw_buffer_release(&line);
}

TEST(the_longest_host_name_fits)
{
    sw_buffer address = { 0 }, line = { 0 };
    sw_enrol_token token = { 0 };
    sw_buffer_printf(&address, "a%062d.b%062d.c%062d.d%060d.:65535", 0, 0, 0, 0);
    assert_true(sw_remote_parse(sw_buffer_text(&address), 0, &token.hub.remote));
    assert_string_equal(token.hub.remote.text, address.data);
    sw_enrol_token_format(&line, &token);
    assert_true(expect_sound_token(sw_buffer_text(&line)));
    sw_buffer_release(&address);
    sw_buffer_release(&line);
}
