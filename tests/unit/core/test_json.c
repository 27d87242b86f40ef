#include "core/json.h"
#include "tests/unit/core/json_oracle.h"
#include "tests/unit/support/test.h"

static void add_space(sw_buffer *out)
{
    static const char *const spaces[] = { "", "", "", " ", "\n", "\r\n", "\t " };
    sw_buffer_printf(out, "%s", RANDOM_OF(spaces));
}

static void add_string(sw_buffer *out)
{
    static const char *const pieces[] = { "a",
                                          "key",
                                          " ",
                                          "\\\"",
                                          "\\\\",
                                          "\\/",
                                          "\\n",
                                          "\\u00e9",
                                          "\\ud83d\\ude00",
                                          "\xc3\xa9",
                                          "\xf0\x9f\x98\x80",
                                          "{]:,",
                                          "\x7f" };
    sw_buffer_printf(out, "\"");
    for (size_t n = random_below(5); n > 0; n--)
        sw_buffer_printf(out, "%s", RANDOM_OF(pieces));
    sw_buffer_printf(out, "\"");
}

static void add_value(sw_buffer *out, size_t depth);

static void add_container(sw_buffer *out, size_t depth, bool object)
{
    sw_buffer_printf(out, object ? "{" : "[");
    for (size_t n = random_below(4); n > 0; n--) {
        if (object) {
            add_space(out);
            add_string(out);
            add_space(out);
            sw_buffer_printf(out, ":");
        }
        add_value(out, depth - 1);
        sw_buffer_add(out, ",", n > 1);
    }
    add_space(out);
    sw_buffer_printf(out, object ? "}" : "]");
}

static void add_value(sw_buffer *out, size_t depth)
{
    static const char *const scalars[] = { "true",
                                           "false",
                                           "null",
                                           "0",
                                           "-0",
                                           "17",
                                           "-1.50",
                                           "1e3",
                                           "2.5E-2",
                                           "0e+0",
                                           "18446744073709551616",
                                           "\"\\u0000\"" };
    add_space(out);
    if (depth && !random_one_in(3))
        add_container(out, depth, random_one_in(2));
    else if (random_one_in(3))
        add_string(out);
    else
        sw_buffer_printf(out, "%s", RANDOM_OF(scalars));
    add_space(out);
}

static void mutate(sw_buffer *text)
{
    static const char likely[] = "{}[]\",:\\ \n0-+.eEtu/";
    char *at = text->data + random_below(text->len);
    if (text->len > 1 && random_one_in(3)) {
        memmove(at, at + 1, (size_t)(text->data + text->len - at));
        text->len--;
    } else if (random_one_in(4)) {
        random_fill(at, 1);
    } else {
        *at = RANDOM_OF(likely);
    }
}

TEST(generated_and_mutated_documents_read_as_in_jansson)
{
    size_t accepted = 0, refused = 0;
    for (size_t i = 0; i < 4000; i++) {
        sw_buffer text = { 0 };
        add_value(&text, 4);
        EXPECT(expect_same_as_jansson(text.data, text.len), "refused %s", text.data);
        expect_same_as_jansson(text.data, random_below(text.len));
        for (size_t j = 0; j < 3; j++) {
            mutate(&text);
            ++*(expect_same_as_jansson(text.data, text.len) ? &accepted : &refused);
        }
        sw_buffer_release(&text);
    }
    assert_true(accepted > 200 && refused > 200);
}

TEST(an_error_has_its_kind_and_line)
{
    static const struct {
        const char *text;
        sw_status err;
        unsigned line;
    } cases[] = {
        { "", SW_ERR_TRUNCATED, 1 },
        { "[1,\n", SW_ERR_TRUNCATED, 2 },
        { "{\"a", SW_ERR_TRUNCATED, 1 },
        { "[tru", SW_ERR_TRUNCATED, 1 },
        { "[1,\n\n]", SW_ERR_MALFORMED, 3 },
        { "[1\r\n,\r\n01]", SW_ERR_MALFORMED, 3 },
        { "[1\r,\r}", SW_ERR_MALFORMED, 3 },
        { "[\"\\n\\n\",\n// no\n]", SW_ERR_MALFORMED, 2 },
        { "\n\"a\nb\"", SW_ERR_MALFORMED, 2 },
        { "\"\\ud800\"", SW_ERR_MALFORMED, 1 },
        { "\"\xc0\xaf\"", SW_ERR_MALFORMED, 1 },
        { "{1:2}", SW_ERR_MALFORMED, 1 },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        size_t len = strlen(cases[i].text);
        char *text = exact_copy(cases[i].text, len);
        sw_json json = sw_json_start(text, len);
        sw_json_skip(&json);
        assert_false(sw_json_next(&json, NULL));
        assert_int_equal(sw_json_scalar(&json).len, 0);
        EXPECT(json.err == cases[i].err && json.line == cases[i].line, "%s: %s on line %u", cases[i].text,
               sw_strerror(json.err), json.line);
        free(text);
    }
}

TEST(nesting_stops_at_its_limit)
{
    for (size_t depth = SW_JSON_MAX_DEPTH; depth <= SW_JSON_MAX_DEPTH + 1; depth++) {
        char *text = exact_zeros(2 * depth);
        memset(text, '[', depth);
        memset(text + depth, ']', depth);
        sw_json json = sw_json_start(text, 2 * depth);
        sw_json_skip(&json);
        assert_int_equal(json.err, depth > SW_JSON_MAX_DEPTH ? SW_ERR_LIMIT : SW_OK);
        free(text);
    }
}

TEST(only_a_finite_walker_refuses_a_number_too_large_for_a_double)
{
    static const struct {
        const char *text;
        bool finite;
    } cases[] = {
        { "1.7976931348623157e308", true },
        { "1.8e308", false },
        { "[-1e999]", false },
        { "1e-999", true },
        { "0e999", true },
        { "18446744073709551616", true },
    };
    for (size_t i = 0; i < 2 * SW_COUNT(cases); i++) {
        size_t len = strlen(cases[i / 2].text);
        char *text = exact_copy(cases[i / 2].text, len);
        sw_json json = sw_json_start(text, len);
        json.finite = i % 2;
        sw_json_skip(&json);
        EXPECT((json.err == SW_OK) == (!json.finite || cases[i / 2].finite), "%s is misjudged",
               cases[i / 2].text);
        free(text);
    }
}

TEST(a_string_is_written_with_the_fewest_escapes)
{
    static const struct {
        sw_text text;
        const char *want;
    } cases[] = {
        { { NULL, 0 }, "\"\"" },
        { { LITERAL("\"\\\b\f\n\r\t") }, "\"\\\"\\\\\\b\\f\\n\\r\\t\"" },
        { { LITERAL("\0\x0b\x1f") }, "\"\\u0000\\u000b\\u001f\"" },
        { { LITERAL("/ ~\x7f\xc2\x80\xc4\xa2\xe2\x80\xa8😀") }, "\"/ ~\x7f\xc2\x80\xc4\xa2\xe2\x80\xa8😀\"" },
        { { LITERAL("\xff \xe2\x82\"") }, "\"\xef\xbf\xbd \xef\xbf\xbd\\\"\"" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_buffer out = { 0 };
        sw_json_add_string(&out, cases[i].text);
        assert_string_equal(out.data, cases[i].want);
        sw_buffer_release(&out);
    }
}

TEST(any_bytes_are_written_as_a_string_that_jansson_reads)
{
    for (size_t round = 0; round < 5000; round++) {
        size_t len = random_below(12);
        char *bytes = exact_zeros(len);
        sw_buffer out = { 0 };
        random_fill(bytes, len);
        sw_json_add_string(&out, (sw_text){ bytes, len });
        assert_true(expect_same_as_jansson(out.data, out.len));
        sw_buffer_release(&out);
        free(bytes);
    }
}
