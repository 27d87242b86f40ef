#include "services/xenia/format.h"

#include <stdio.h>

#include "core/utf8.h"
#include "runtime/format.h"

static const struct {
    const char *name, *meaning;
} scopes[] = {
    [SW_XENIA_SCOPE_VIEW] = { "view", "see this terminal" },
    [SW_XENIA_SCOPE_INPUT] = { "input", "see this terminal and type in it, as you can" },
    [SW_XENIA_SCOPE_FILES] = { "files", "see this terminal, type in it, and copy files in and out" },
    [SW_XENIA_SCOPE_SHELL] = { "shell",
                               "see, type, copy files, and use a shell of their own that you do not see" },
};

const char *xenia_scope_name(sw_xenia_scope scope)
{
    return scopes[scope].name;
}

const char *xenia_scope_meaning(sw_xenia_scope scope)
{
    return scopes[scope].meaning;
}

bool xenia_scope_parse(sw_text name, sw_xenia_scope *scope)
{
    for (size_t i = 0; i < SW_COUNT(scopes); i++) {
        if (sw_text_is(name, scopes[i].name)) {
            *scope = (sw_xenia_scope)i;
            return true;
        }
    }
    return false;
}

xenia_shown xenia_show(sw_text text)
{
    xenia_shown shown = { "" };
    sw_buffer escaped = { 0 };
    rt_add_escaped(&escaped, (sw_text){ text.at, SW_MIN(text.len, sizeof shown.text) }, "");
    sw_text kept = sw_utf8_cut(sw_buffer_text(&escaped), sizeof shown.text - 8);
    const char *ending = kept.len < escaped.len ? "..." : "";
    if (escaped.err)
        ending = "(out of memory)";
    snprintf(shown.text, sizeof shown.text, "%.*s%s", (int)kept.len, kept.at, ending);
    sw_buffer_release(&escaped);
    return shown;
}

void xenia_read_request(const sw_xenia_message *request, xenia_shown *name, xenia_shown *why)
{
    sw_text rest = request->data, first = sw_text_split(&rest, '\n');
    *name = xenia_show(rest.at ? first : rest);
    *why = xenia_show(rest.at ? rest : first);
}

xenia_shown xenia_read_answer(const sw_xenia_message *answer)
{
    static const char prefix[] = "req-sha256:";
    sw_text reason = answer->data;
    if (reason.len >= strlen(prefix) && memcmp(reason.at, prefix, strlen(prefix)) == 0)
        sw_text_split(&reason, ' ');
    return xenia_show(reason);
}
