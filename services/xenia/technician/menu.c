/* The technician's keyboard: keys for the host, and after Ctrl-] one line for us. */
#include <stdio.h>
#include <unistd.h>

#include "os/log.h"
#include "services/xenia/technician/technician.h"

enum { CTRL_C = 3, ESCAPE_KEY = 0x1d, MAX_UNSENT = 256 << 10 };

static bool has_scope(const xenia_technician *t, sw_xenia_scope scope)
{
    if (!xenia_session_grants(&t->channel.session, scope))
        os_say("that needs the scope %s: ask for it with 'scope %s'", xenia_scope_name(scope),
               xenia_scope_name(scope));
    return xenia_session_grants(&t->channel.session, scope);
}

static void begin_transfer(xenia_technician *t, void (*begin)(xenia_technician *, const char *),
                           const char *path)
{
    if (t->wanted[0] || t->transfer.state != XENIA_IDLE)
        os_say("wait for the transfer that is under way");
    else if (has_scope(t, SW_XENIA_SCOPE_FILES))
        begin(t, path);
}

static void ask(xenia_technician *t, sw_xenia_scope scope)
{
    if (!t->channel.session.library ||
        sw_xenia_session_consent(t->channel.session.library)->state == SW_XENIA_REQUESTED)
        os_say("wait for the answer to the last request");
    else
        xenia_technician_ask(t, scope);
}

static void run_command(xenia_technician *t, sw_text line)
{
    sw_text verb = sw_text_split(&line, ' '), rest = sw_text_trim(line);
    char path[sizeof t->line.text];
    sw_xenia_scope scope;
    snprintf(path, sizeof path, "%.*s", (int)rest.len, rest.len ? rest.at : "");
    if (sw_text_is(verb, "quit")) {
        xenia_technician_stop(t, XENIA_OK);
    } else if (sw_text_is(verb, "scope") && xenia_scope_parse(rest, &scope)) {
        ask(t, scope);
    } else if (rest.len && (sw_text_is(verb, "get") || sw_text_is(verb, "put"))) {
        begin_transfer(t, sw_text_is(verb, "get") ? xenia_technician_get : xenia_technician_put, path);
    } else if (sw_text_is(verb, "shell")) {
        if (has_scope(t, SW_XENIA_SCOPE_SHELL))
            xenia_technician_open_shell(t);
    } else if (sw_text_is(verb, "revoke")) {
        if (has_scope(t, SW_XENIA_SCOPE_VIEW))
            xenia_technician_give_up(t);
    } else if (verb.len) {
        os_say("that is not on the menu");
    }
}

/* Without leave to type, keys are thrown away, and Ctrl-C is then for us. */
static void pass_on(xenia_technician *t, sw_text keys)
{
    if (keys.len && xenia_session_grants(&t->channel.session, SW_XENIA_SCOPE_INPUT) && !xenia_is_one_shot(t))
        xenia_session_send(&t->channel.session, t->in_own_shell ? XENIA_SHELL_DATA : SW_XENIA_INPUT, keys.at,
                           keys.len);
    else if (memchr(keys.at, CTRL_C, keys.len))
        xenia_technician_stop(t, t->was_approved && !xenia_is_one_shot(t) ? XENIA_OK : XENIA_FAILED);
}

void xenia_technician_type(void *technician)
{
    xenia_technician *t = technician;
    char typed[4096];
    ssize_t n = os_terminal_read(typed, sizeof typed);
    t->keyboard_open = n >= 0;
    for (sw_text keys = { typed, (size_t)SW_MAX(n, 0) }; keys.len;) {
        if (t->in_menu) {
            t->in_menu = !xenia_line_take(&t->line, *keys.at);
            keys = (sw_text){ keys.at + 1, keys.len - 1 };
            if (!t->in_menu)
                run_command(t, sw_text_trim(sw_text_of(t->line.text)));
            continue;
        }
        pass_on(t, sw_text_split(&keys, ESCAPE_KEY));
        t->in_menu = keys.at;
        if (t->in_menu)
            dprintf(STDERR_FILENO,
                    "\r\nscope view|input|files|shell, get FILE, put FILE, shell, revoke, quit; "
                    "or Enter to go back\r\nxenia> ");
    }
    /* The channel turns it on again once it has caught up. */
    rt_event_enable(&t->keyboard, t->keyboard_open && sw_queue_len(&t->channel.stream.out) < MAX_UNSENT);
}
