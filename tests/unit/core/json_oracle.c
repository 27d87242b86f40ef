#include "tests/unit/core/json_oracle.h"

#include <jansson.h>

#include "core/json.h"
#include "tests/unit/support/test.h"

static char *string_of(sw_text text)
{
    return memcpy(exact_zeros(text.len + 1), text.at, text.len);
}

static json_t *scalar_of(sw_json_type type, sw_text text)
{
    if (type == SW_JSON_STRING)
        return json_stringn(text.at, text.len);
    if (type != SW_JSON_NUMBER)
        return type == SW_JSON_NULL ? json_null() : json_boolean(sw_text_is(text, "true"));
    char *spelling = string_of(text);
    json_t *number = json_real(strtod(spelling, NULL));
    free(spelling);
    return number;
}

static json_t *tree_of(sw_json *json)
{
    sw_json_type type = sw_json_peek(json);
    if (type != SW_JSON_OBJECT && type != SW_JSON_ARRAY)
        return scalar_of(type, sw_json_scalar(json));
    json_t *tree = type == SW_JSON_OBJECT ? json_object() : json_array();
    sw_json_enter(json);
    while (type == SW_JSON_ARRAY && sw_json_next(json, NULL))
        json_array_append_new(tree, tree_of(json));
    for (sw_text key; type == SW_JSON_OBJECT && sw_json_next(json, &key);) {
        char *name = string_of(key);
        json_object_set_new(tree, name, tree_of(json));
        free(name);
    }
    return tree;
}

static bool walker_accepts(const char *text, size_t len)
{
    char *copy = exact_copy(text, len);
    sw_json json = sw_json_start(copy, len);
    sw_json_skip(&json);
    bool accepted = json.err == SW_OK && sw_json_at_end(&json);
    EXPECT(json.pos >= copy && json.pos <= copy + len, "the walker left the text");
    EXPECT(json.err == SW_OK || json.err == SW_ERR_LIMIT || json.expected, "an error says nothing");
    free(copy);
    return accepted;
}

static void expect_same_values(const char *text, size_t len, const json_t *want)
{
    char *copy = exact_copy(text, len);
    sw_json json = sw_json_start(copy, len);
    json_t *got = tree_of(&json);
    EXPECT(json.err == SW_OK && json_equal(got, want), "other values in %.*s", (int)len, text);
    json_decref(got);
    free(copy);
}

/* Jansson stops at these, although they are JSON, and so has no verdict on the rest. */
static bool is_jansson_limit(enum json_error_code code)
{
    return code == json_error_numeric_overflow || code == json_error_null_byte_in_key ||
           code == json_error_stack_overflow;
}

bool expect_same_as_jansson(const char *text, size_t len)
{
    bool accepted = walker_accepts(text, len);
    if (memchr(text, '\0', len)) { /* Jansson overlooks one after a number or a word */
        EXPECT(!accepted, "accepted a raw NUL");
        return false;
    }
    json_error_t error;
    json_t *want = json_loadb(text, len, JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, &error);
    if (want || !is_jansson_limit(json_error_code(&error)))
        EXPECT(accepted == (want != NULL), "only %s accepts %.*s", want ? "Jansson" : "the walker", (int)len,
               text);
    if (want)
        expect_same_values(text, len, want);
    json_decref(want);
    return accepted;
}
