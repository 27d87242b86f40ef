#include "services/lewes/toml.h"

#include <ctype.h>
#include <stdio.h>

#include "core/bytes.h"
#include "core/utf8.h"

static bool fail(lewes_toml *t, const char *fault)
{
    bool is_foreign = t->rest.len && (unsigned char)*t->rest.at > '~';
    t->fault =
        is_foreign ? "a character here is not ASCII, such as a no-break space or a curly quote" : fault;
    t->line = t->lines_read + 1;
    return false;
}

/* CR ends a line too, or a file saved that way would be one long comment. */
static int peek(const lewes_toml *t)
{
    return t->rest.len == 0 ? EOF : *t->rest.at == '\r' ? '\n' : (unsigned char)*t->rest.at;
}

static int take(lewes_toml *t)
{
    int c = peek(t);
    size_t len = t->rest.len >= 2 && memcmp(t->rest.at, "\r\n", 2) == 0 ? 2 : 1;
    if (c != EOF)
        t->rest = (sw_text){ t->rest.at + len, t->rest.len - len };
    t->lines_read += c == '\n';
    return c;
}

static bool accept(lewes_toml *t, int c)
{
    return peek(t) == c && take(t);
}

/* Skips blanks and a comment, and with `lines` the ends of lines too. */
static void skip(lewes_toml *t, bool lines)
{
    do {
        while (accept(t, ' ') || accept(t, '\t'))
            continue;
        if (accept(t, '#'))
            while (peek(t) != '\n' && take(t) != EOF)
                continue;
    } while (lines && accept(t, '\n'));
}

static sw_text take_word(lewes_toml *t)
{
    sw_text word = { t->rest.at, 0 };
    for (int c; isalnum(c = peek(t)) || c == '_' || c == '-' || c == '.' || c == '+'; word.len++)
        take(t);
    return word;
}

static bool take_name(lewes_toml *t, const char *table, sw_label *name)
{
    skip(t, false);
    sw_text word = take_word(t);
    if (word.len == 0)
        return fail(t, "expected KEY = VALUE, or a [table]");
    if (strlen(table) + word.len + 2 > sizeof name->text)
        return fail(t, "this name is too long");
    snprintf(name->text, sizeof name->text, "%s%s%.*s", table, *table ? "." : "", (int)word.len, word.at);
    skip(t, false);
    return true;
}

static bool take_escape(lewes_toml *t)
{
    uint8_t bytes[4];
    size_t width = accept(t, 'u') ? 2 : accept(t, 'U') ? 4 : 0;
    uint32_t code = 0;
    if (!width && (peek(t) == '"' || peek(t) == '\\')) {
        code = (uint32_t)take(t);
    } else if (width && t->rest.len >= 2 * width &&
               sw_hex_decode(bytes, width, sw_bytes(t->rest.at, 2 * width))) {
        code = (uint32_t)(width == 2 ? sw_load_be(bytes, 2) : sw_load_be(bytes, 4));
        t->rest = (sw_text){ t->rest.at + 2 * width, t->rest.len - 2 * width };
    }
    if (sw_is_control(code) || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
        return fail(t, "a backslash must start \\\\, \\\" or \\uXXXX; or use 'single quotes'");
    sw_utf8_add(&t->strings, code);
    return true;
}

static bool take_string(lewes_toml *t)
{
    int quote = peek(t);
    if (!accept(t, '"') && !accept(t, '\''))
        return fail(t, "an array holds quoted strings, and ends with ]");
    while (!accept(t, quote)) {
        if (peek(t) < ' ' && peek(t) != '\t')
            return fail(t, "this string has no closing quote");
        char c = (char)take(t);
        if (c != '\\' || quote == '\'')
            sw_buffer_add(&t->strings, &c, 1);
        else if (!take_escape(t))
            return false;
    }
    sw_buffer_add(&t->strings, "", 1);
    return !t->strings.err || fail(t, "out of memory");
}

static bool take_array(lewes_toml *t)
{
    for (skip(t, true); !accept(t, ']'); skip(t, true)) {
        if (!take_string(t))
            return false;
        skip(t, true);
        if (!accept(t, ',') && peek(t) != ']')
            return fail(t, "expected a comma, or the ] that ends the array");
    }
    return true;
}

static bool read_number(sw_text word, uint64_t *number)
{
    char digits[24];
    size_t len = 0;
    for (size_t i = word.len && word.at[0] == '+'; i < word.len && len < sizeof digits; i++)
        if (word.at[i] != '_' || len == 0)
            digits[len++] = word.at[i];
    return len < sizeof digits && sw_text_number(sw_bytes(digits, len), INT64_MAX, number);
}

static bool take_value(lewes_toml *t)
{
    sw_buffer_release(&t->strings);
    skip(t, false);
    t->type = accept(t, '[') ? LEWES_TOML_ARRAY : LEWES_TOML_STRING;
    if (t->type == LEWES_TOML_ARRAY)
        return take_array(t);
    if (peek(t) == '"' || peek(t) == '\'')
        return take_string(t);
    sw_text word = { t->rest.at, 0 };
    for (; peek(t) > ' ' && peek(t) <= '~' && peek(t) != '#'; word.len++)
        take(t);
    t->number = sw_text_is(word, "true");
    t->type = t->number || sw_text_is(word, "false") ? LEWES_TOML_BOOL
              : read_number(word, &t->number)        ? LEWES_TOML_NUMBER
                                                     : LEWES_TOML_OTHER;
    return true;
}

static bool end_line(lewes_toml *t)
{
    skip(t, false);
    return peek(t) == EOF || accept(t, '\n') || fail(t, "only a # comment may follow on this line");
}

static bool take_table(lewes_toml *t)
{
    t->table_line = t->lines_read + 1;
    return take_name(t, "", &t->table) && (accept(t, ']') || fail(t, "a table's name ends with ]")) &&
           end_line(t);
}

bool lewes_toml_next(lewes_toml *t)
{
    for (skip(t, true); accept(t, '['); skip(t, true))
        if (!take_table(t))
            return false;
    t->line = t->lines_read + 1;
    return t->rest.len && take_name(t, t->table.text, &t->name) &&
           (accept(t, '=') || fail(t, "expected = after the key")) && take_value(t) && end_line(t);
}
