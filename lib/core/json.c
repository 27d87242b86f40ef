#include "core/json.h"

#include <errno.h>
#include <jansson.h>

#include "core/utf8.h"

sw_json sw_json_start(char *text, size_t len)
{
    return (sw_json){ .pos = text, .end = text + len, .line = 1, .max_depth = SW_JSON_MAX_DEPTH };
}

static void fail(sw_json *json, const char *expected)
{
    if (json->err != SW_OK)
        return;
    json->err = json->pos == json->end ? SW_ERR_TRUNCATED : SW_ERR_MALFORMED;
    json->expected = expected;
}

static char current(const sw_json *json)
{
    return (char)(json->err == SW_OK && json->pos < json->end ? *json->pos : '\0');
}

/* Takes the next character if it is one of `set`. */
static bool take(sw_json *json, const char *set)
{
    bool found = current(json) && strchr(set, current(json));
    json->pos += found;
    return found;
}

static void skip_space(sw_json *json)
{
    while (take(json, " \t\r\n"))
        json->line += json->pos[-1] == '\n' || (json->pos[-1] == '\r' && current(json) != '\n');
}

sw_json_type sw_json_peek(sw_json *json)
{
    skip_space(json);
    char c = current(json);
    if (c == '{' || c == '[')
        return c == '{' ? SW_JSON_OBJECT : SW_JSON_ARRAY;
    if (c == '"')
        return SW_JSON_STRING;
    if (c == '-' || (c >= '0' && c <= '9'))
        return SW_JSON_NUMBER;
    if (c == 't' || c == 'f' || c == 'n')
        return c == 'n' ? SW_JSON_NULL : SW_JSON_BOOL;
    fail(json, "a value");
    return SW_JSON_INVALID;
}

/* Jansson takes a failed allocation for bad syntax, or leaves out a character. */
static json_t *load(sw_json *json, const char *text, size_t len, size_t flags)
{
    errno = 0;
    json_t *value = json_loadb(text, len, JSON_DECODE_ANY | flags, NULL);
    if (errno == ENOMEM)
        json->err = SW_ERR_NO_MEMORY;
    return value;
}

static sw_text decode_string(sw_json *json, char *quoted, size_t len)
{
    json_t *string = load(json, quoted, len, JSON_ALLOW_NUL);
    if (!string) {
        json->pos = quoted;
        fail(json, "a string of UTF-8 with valid escapes");
        return (sw_text){ "", 0 };
    }
    sw_text text = { quoted, json_string_length(string) };
    memcpy(quoted, json_string_value(string), text.len);
    json_decref(string);
    return text;
}

static sw_text take_string(sw_json *json)
{
    char *quoted = json->pos++;
    bool plain = true, escaped = false;
    for (; json->pos < json->end && (uint8_t)*json->pos >= ' '; json->pos++) {
        if (*json->pos == '"' && !escaped) {
            size_t len = (size_t)(++json->pos - quoted);
            return plain ? (sw_text){ quoted + 1, len - 2 } : decode_string(json, quoted, len);
        }
        escaped = *json->pos == '\\' && !escaped;
        plain &= !escaped && (uint8_t)*json->pos < 0x80;
    }
    fail(json, "a closing quote");
    return (sw_text){ "", 0 };
}

static void take_digits(sw_json *json)
{
    static const char digits[] = "0123456789";
    if (!take(json, digits))
        fail(json, "a digit");
    while (take(json, digits))
        continue;
}

static void take_number(sw_json *json)
{
    const char *start = json->pos;
    take(json, "-");
    if (!take(json, "0"))
        take_digits(json);
    if (take(json, "."))
        take_digits(json);
    if (take(json, "eE")) {
        take(json, "+-");
        take_digits(json);
    }
    if (json->finite && json->err == SW_OK) {
        json_t *number = load(json, start, (size_t)(json->pos - start), JSON_DECODE_INT_AS_REAL);
        if (!number)
            fail(json, "a smaller number");
        json_decref(number);
    }
}

static void take_word(sw_json *json)
{
    const char *word = current(json) == 't' ? "true" : current(json) == 'f' ? "false" : "null";
    for (; *word && current(json) == *word; word++)
        json->pos++;
    if (*word)
        fail(json, "a value");
}

sw_text sw_json_scalar(sw_json *json)
{
    sw_json_type type = sw_json_peek(json);
    const char *start = json->pos;
    if (type == SW_JSON_STRING)
        return take_string(json);
    if (type == SW_JSON_NUMBER)
        take_number(json);
    else
        take_word(json);
    return (sw_text){ start, json->err == SW_OK ? (size_t)(json->pos - start) : 0 };
}

void sw_json_enter(sw_json *json)
{
    json->opened = take(json, "{[");
}

bool sw_json_next(sw_json *json, sw_text *key)
{
    bool first = json->opened;
    json->opened = false;
    skip_space(json);
    if (take(json, key ? "}" : "]"))
        return false;
    if (!first && !take(json, ","))
        fail(json, key ? "',' or '}'" : "',' or ']'");
    skip_space(json);
    if (key) {
        if (current(json) != '"')
            fail(json, "a key in double quotes");
        *key = sw_json_scalar(json);
        skip_space(json);
        if (!take(json, ":"))
            fail(json, "':'");
    }
    return json->err == SW_OK;
}

void sw_json_skip(sw_json *json)
{
    bool in_object[SW_JSON_MAX_DEPTH];
    size_t depth = 0;
    sw_text key;
    do {
        sw_json_type type = sw_json_peek(json);
        if (type != SW_JSON_OBJECT && type != SW_JSON_ARRAY) {
            sw_json_scalar(json);
        } else if (depth == json->max_depth) {
            json->err = SW_ERR_LIMIT;
        } else {
            in_object[depth++] = type == SW_JSON_OBJECT;
            sw_json_enter(json);
        }
        while (depth && !sw_json_next(json, in_object[depth - 1] ? &key : NULL))
            depth--;
    } while (depth);
}

bool sw_json_at_end(sw_json *json)
{
    skip_space(json);
    return json->pos == json->end;
}

static void add_character(sw_buffer *out, uint32_t code)
{
    static const char named[] = "\"\\\b\f\n\r\t", names[] = "\"\\bfnrt";
    const char *found = code && code < 0x80 ? strchr(named, (int)code) : NULL;
    if (found)
        sw_buffer_add(out, (char[]){ '\\', names[found - named] }, 2);
    else if (code < ' ')
        sw_buffer_printf(out, "\\u%04x", code);
    else
        sw_utf8_add(out, code);
}

void sw_json_add_string(sw_buffer *out, sw_text text)
{
    sw_buffer_add(out, "\"", 1);
    while (text.len) {
        size_t plain = 0;
        while (plain < text.len && text.at[plain] >= ' ' && text.at[plain] <= '~' && text.at[plain] != '"' &&
               text.at[plain] != '\\')
            plain++;
        sw_buffer_add(out, text.at, plain);
        text = (sw_text){ text.at + plain, text.len - plain };
        if (text.len)
            add_character(out, sw_utf8_repair(sw_utf8_take(&text)));
    }
    sw_buffer_add(out, "\"", 1);
}
