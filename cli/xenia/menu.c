/* The technician's keyboard: keys for the host, and after Ctrl-] one line for us. */
#include <stdio.h>
#include <unistd.h>

#include "cli/xenia/technician.h"
#include "os/log.h"

enum { CTRL_C = 3, MAX_UNSENT = 256 << 10 };

static bool has_scope(const xenia_visit *v, sw_xenia_scope scope)
{
    if (!xenia_channel_grants(&v->channel, scope))
        os_say("that needs the scope %s: ask for it with 'scope %s'", xenia_scope_name(scope),
               xenia_scope_name(scope));
    return xenia_channel_grants(&v->channel, scope);
}

static void begin_transfer(xenia_visit *v, void (*begin)(xenia_visit *, const char *), const char *path)
{
    if (v->wanted[0] || v->transfer.state != XENIA_IDLE)
        os_say("wait for the transfer that is under way");
    else if (has_scope(v, SW_XENIA_SCOPE_FILES))
        begin(v, path);
}

static void ask(xenia_visit *v, sw_xenia_scope scope)
{
    if (!v->channel.session || sw_xenia_session_consent(v->channel.session)->state == SW_XENIA_REQUESTED)
        os_say("wait for the answer to the last request");
    else
        xenia_visit_ask(v, scope);
}

static void obey(xenia_visit *v, sw_text line)
{
    sw_text verb = sw_text_split(&line, ' '), rest = sw_text_trim(line);
    char path[sizeof v->line.text];
    sw_xenia_scope scope;
    snprintf(path, sizeof path, "%.*s", (int)rest.len, rest.len ? rest.at : "");
    if (sw_text_is(verb, "quit")) {
        xenia_visit_stop(v, CLI_OK);
    } else if (sw_text_is(verb, "scope") && xenia_scope_parse(rest, &scope)) {
        ask(v, scope);
    } else if (rest.len && (sw_text_is(verb, "get") || sw_text_is(verb, "put"))) {
        begin_transfer(v, sw_text_is(verb, "get") ? xenia_visit_get : xenia_visit_put, path);
    } else if (sw_text_is(verb, "shell")) {
        if (has_scope(v, SW_XENIA_SCOPE_SHELL))
            xenia_visit_open_shell(v);
    } else if (sw_text_is(verb, "revoke")) {
        if (has_scope(v, SW_XENIA_SCOPE_VIEW))
            xenia_visit_give_up(v);
    } else if (verb.len) {
        os_say("that is not on the menu");
    }
}

/* Without leave to type, keys are thrown away, and Ctrl-C is then for us. */
static void pass_on(xenia_visit *v, sw_text keys)
{
    if (keys.len && xenia_channel_grants(&v->channel, SW_XENIA_SCOPE_INPUT) && !xenia_is_errand(v))
        xenia_channel_send(&v->channel, v->in_own_shell ? XENIA_SHELL_DATA : SW_XENIA_INPUT, keys.at,
                           keys.len);
    else if (memchr(keys.at, CTRL_C, keys.len))
        xenia_visit_stop(v, v->was_approved && !xenia_is_errand(v) ? CLI_OK : CLI_FAILED);
}

void xenia_visit_type(void *visit)
{
    xenia_visit *v = visit;
    char typed[4096];
    ssize_t n = os_terminal_read(typed, sizeof typed);
    v->keyboard_open = n >= 0;
    for (sw_text keys = { typed, (size_t)SW_MAX(n, 0) }; keys.len;) {
        if (v->in_menu) {
            v->in_menu = !xenia_line_take(&v->line, *keys.at);
            keys = (sw_text){ keys.at + 1, keys.len - 1 };
            if (!v->in_menu)
                obey(v, sw_text_trim(sw_text_of(v->line.text)));
            continue;
        }
        pass_on(v, sw_text_split(&keys, XENIA_ESCAPE_KEY));
        v->in_menu = keys.at;
        if (v->in_menu)
            dprintf(STDERR_FILENO,
                    "\r\nscope view|input|files|shell, get FILE, put FILE, shell, revoke, quit; "
                    "or Enter to go back\r\nxenia> ");
    }
    /* The channel turns it on again once it has caught up. */
    rt_event_enable(&v->keyboard, v->keyboard_open && sw_queue_len(&v->channel.out) < MAX_UNSENT);
}
