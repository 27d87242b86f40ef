#include "tests/unit/subnetra/problems.h"

#include "core/buffer.h"

/* An escape such as \xff may lengthen a run of 15 digits by two. */
static bool may_show_a_key(const char *text)
{
    for (; *text; text++)
        if (strspn(text, "0123456789abcdefABCDEF") > 17)
            return true;
    return false;
}

static void record(void *context, const sw_subnetra_problem *problem)
{
    parsed *p = context;
    EXPECT(!*p->error, "a report after the first error: %s", problem->message);
    EXPECT(!problem->name == (problem->kind == SW_SUBNETRA_WARNING), "the wrong kind: %s", problem->message);
    EXPECT(problem->line >= 1 && *problem->message && *problem->hint, "no line or no words: %s",
           problem->message);
    EXPECT(is_printable(problem->message) && is_printable(problem->hint), "a report is not printable");
    EXPECT(!may_show_a_key(problem->message) && !may_show_a_key(problem->hint), "a key in: %s",
           problem->message);
    p->error = problem->name ? problem->name : "";
    p->warnings += !problem->name;
    p->kind = problem->kind;
    p->line = problem->line;
    snprintf(p->message, sizeof p->message, "%s", problem->message);
    snprintf(p->hint, sizeof p->hint, "%s", problem->hint);
}

parsed parse_bytes(const void *text, size_t len)
{
    parsed p = { .error = "" };
    void *copy = exact_copy(text, len);
    sw_status status = sw_subnetra_config_parse((sw_text){ copy, len }, record, &p, &p.config);
    EXPECT(status == (*p.error ? SW_ERR_MALFORMED : SW_OK), "%s, and the error '%s'", sw_strerror(status),
           p.error);
    EXPECT((status == SW_OK) == (p.config != NULL), "a config and an error, or neither");
    EXPECT(memcmp(copy, text, len) == 0, "the text was changed");
    free(copy);
    return p;
}

parsed parse_template(const char *template)
{
    sw_buffer text = { 0 };
    unsigned keys = 0;
    sw_buffer_add(&text, "", 0);
    for (const char *c = template; *c; c++) {
        if (*c == '@')
            sw_buffer_printf(&text, "%02x0123456789abcdefFEDCBA98765432100123456789abcdef0123456789abcd",
                             ++keys);
        else
            sw_buffer_add(&text, *c == '\'' ? "\"" : c, 1);
    }
    parsed p = parse_bytes(text.data, text.len);
    sw_buffer_release(&text);
    return p;
}
