#include "services/xenia/host/consent.h"

#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "os/clock.h"
#include "runtime/format.h"
#include "services/xenia/host/allow_list.h"

enum {
    MAX_REFUSALS = 5, /* in a row, so that nobody can be pestered into a yes */
    QUIET_US = 150000,
    SKEW_SECS = 60,
};

static const sw_xenia_consent *state_of(const xenia_consent *c)
{
    static const sw_xenia_consent no_link = { .state = SW_XENIA_AWAITING_REQUEST };
    const xenia_session *session = c->access->session;
    return session ? sw_xenia_session_consent(session->library) : &no_link;
}

static uint64_t seconds_until(uint64_t deadline)
{
    return (deadline - SW_MIN(deadline, os_now())) / SW_SECOND;
}

bool xenia_consent_is_in_force(const xenia_consent *c)
{
    return os_now() < c->grant.expires_ns;
}

static void expire_at(xenia_consent *c, uint64_t deadline)
{
    c->expires_ns = deadline;
    rt_event_at(&c->expiry, deadline);
}

static void close_prompt(xenia_consent *c)
{
    if (c->prompting)
        os_write_all(STDERR_FILENO, "\r\n", 2);
    c->prompting = false;
    xenia_display_close_dialog(c->access->display);
}

static void withdraw(xenia_consent *c)
{
    xenia_access_withdraw(c->access);
    close_prompt(c);
}

/* ---- Answers ---- */

/* It is only queued by the seal, so a receipt that cannot be saved still stops it. */
static bool sign(xenia_consent *c, uint8_t type, bool approved, const char *why)
{
    sw_xenia_message message = {
        .type = type,
        .id = state_of(c)->request_id,
        .time = os_wall_clock() / SW_SECOND,
        .approved = approved,
        .bind = true,
        .data = sw_text_of(why),
    };
    if (xenia_session_seal(c->access->session, &message) == SW_OK &&
        xenia_receipt_add(c->access->receipt, &message))
        return true;
    c->disconnect(c->context, NULL);
    return false;
}

static void deny(xenia_consent *c, const char *why)
{
    withdraw(c);
    if (!c->access->session->peer_said_hello) /* they could not have it restored */
        c->grant.expires_ns = 0;
    if (!sign(c, SW_XENIA_RESPONSE, false, why))
        return;
    os_say("the request was denied: %s", why);
    if (++c->refusals == MAX_REFUSALS)
        c->disconnect(c->context, "too many requests were denied");
}

static bool approve(xenia_consent *c)
{
    if (!sign(c, SW_XENIA_RESPONSE, true, c->access->session->peer_said_hello ? XENIA_SIGNED_NOTES : ""))
        return false;
    if (xenia_access_grant(c->access))
        return true;
    c->disconnect(c->context, "the host cannot open a terminal");
    return false;
}

static void on_yes(xenia_consent *c)
{
    const sw_xenia_consent *state = state_of(c);
    c->grant = (xenia_grant){ state->scope, c->valid_until, state->expires_ns };
    c->refusals = 0;
    if (approve(c))
        os_say("approved: %s%s. Press Ctrl-] to revoke at once", xenia_scope_name(c->grant.scope),
               c->access->recording.path ? ", and recorded" : "");
}

void xenia_consent_on_key(xenia_consent *c, char key)
{
    if (!xenia_line_take(&c->answer, key))
        return;
    c->prompting = false;
    close_prompt(c);
    if (strcasecmp(c->answer.text, "y") == 0 || strcasecmp(c->answer.text, "yes") == 0)
        on_yes(c);
    else
        deny(c, "the host said no");
}

/* ---- The prompt ---- */

/* What was shared may have left the terminal half way through a sequence, writing invisibly or in another
 * character set, or about to send a report of someone else's wording. */
static void clear_the_way(const xenia_consent *c)
{
    static const char plain[] = "\030\033\\\033[0m\033(B\017\033[?7h";
    if (c->access->shared.pty.pid) {
        os_write_all(STDERR_FILENO, plain, strlen(plain));
        usleep(QUIET_US);
    }
}

static void add_consequences(const xenia_consent *c, sw_xenia_scope scope, sw_buffer *text)
{
    const xenia_access *a = c->access;
    if (scope >= SW_XENIA_SCOPE_FILES)
        sw_buffer_printf(text, "  files:  all beneath %s, to read and replace\n",
                         xenia_show(sw_text_of(a->root.real.text)).text);
    sw_buffer_printf(text, "  for:    %s\n",
                     rt_format_duration((seconds_until(c->expires_ns) + 1) / 2 * 2).text);
    if (a->shared.pty.pid)
        sw_buffer_printf(text,
                         "They will see what is on the screen now, but nothing that has scrolled off it.\n");
    if (a->recording.path)
        sw_buffer_printf(text, "This terminal is recorded, and they are told so.\n");
    if (xenia_consent_is_in_force(c) && a->session->peer_said_hello)
        sw_buffer_printf(text, "If you say no, they keep the scope %s. Ctrl-] takes that away too.\n",
                         xenia_scope_name(c->grant.scope));
}

/* What the technician wrote comes first, so that nothing of theirs follows what we know to be true. */
static void prompt(xenia_consent *c, const sw_xenia_message *request)
{
    const uint8_t *key = c->access->session->peer_key;
    xenia_shown name, why;
    sw_text listed_name;
    sw_buffer text = { 0 };
    xenia_read_request(request, &name, &why);
    sw_buffer_printf(&text,
                     "A technician asks for access.\n"
                     "  name:   \"%s\" (as they give it)\n"
                     "  reason: \"%s\"\n"
                     "  key:    %s",
                     name.text, why.text, xenia_format_key(key).text);
    if (xenia_allow_list_find(c->allow_list, key, &listed_name))
        sw_buffer_printf(&text, ", on your allow-list: %s", xenia_show(listed_name).text);
    sw_buffer_printf(&text, "\n  scope:  %s: they could %s\n", xenia_scope_name(request->scope),
                     xenia_scope_meaning(request->scope));
    add_consequences(c, request->scope, &text);
    sw_buffer_printf(&text, "Allow? [y/N] ");
    if (text.err) {
        deny(c, "the host is out of memory");
    } else {
        c->prompting = true;
        c->answer = (xenia_line){ 0 };
        xenia_shell_hold(&c->access->shared, true);
        clear_the_way(c);
        os_terminal_discard_input();
        xenia_display_open_dialog(c->access->display, text.data);
    }
    sw_buffer_release(&text);
}

/* ---- What the technician sends ---- */

static void restore(xenia_consent *c, const sw_xenia_message *request)
{
    if (!xenia_consent_is_in_force(c)) {
        deny(c, "the consent that was given has ended");
    } else if (request->scope != c->grant.scope || request->time > c->grant.valid_until) {
        deny(c, "that is not the consent that was given");
    } else {
        xenia_access_suspend(c->access, "consent is being restored");
        expire_at(c, SW_MIN(c->expires_ns, c->grant.expires_ns));
        if (approve(c))
            xenia_receipt_note(
                c->access->receipt, "the technician has the scope %s again, for the remaining %s",
                xenia_scope_name(c->grant.scope), rt_format_duration(seconds_until(c->expires_ns)).text);
    }
}

static void on_request(xenia_consent *c, const sw_xenia_message *request)
{
    const xenia_host_options *options = c->access->options;
    char why[96];
    if (c->prompting) { /* the answer that is being typed must not fall to a request that was never read */
        withdraw(c);
        os_say("the technician changed the request while you were reading it");
        c->disconnect(c->context, "wait for the answer to one request before you send another");
        return;
    }
    c->valid_until = request->time;
    expire_at(c, state_of(c)->expires_ns);
    if (c->restoring) {
        c->restoring = false;
        restore(c, request);
        return;
    }
    withdraw(c);
    if (request->scope > options->max_scope) {
        snprintf(why, sizeof why, "this host allows at most the scope %s",
                 xenia_scope_name(options->max_scope));
        deny(c, why);
    } else if (seconds_until(c->expires_ns) > (uint64_t)options->max_secs + SKEW_SECS) {
        snprintf(why, sizeof why, "this host allows at most %u seconds, by its own clock", options->max_secs);
        deny(c, why);
    } else {
        prompt(c, request);
    }
}

void xenia_consent_on_message(xenia_consent *c, const sw_xenia_message *message, sw_status status)
{
    if (status != SW_OK) {
        os_say("the technician's message is refused: %s", sw_strerror(status));
        c->disconnect(c->context, status == SW_ERR_TOO_OLD
                                      ? "the request has already expired: check both clocks"
                                      : "that message does not fit the ceremony");
    } else if (message->type == XENIA_RESTORE) {
        c->restoring = true;
    } else if (!message->applied) {
        return;
    } else if (!xenia_receipt_add(c->access->receipt, message)) {
        c->disconnect(c->context, "the host cannot put that in its receipt");
    } else if (message->type == SW_XENIA_REQUEST) {
        on_request(c, message);
    } else {
        c->grant.expires_ns = 0;
        withdraw(c);
        os_say("the technician gave up their access");
    }
}

/* ---- Endings ---- */

/* `news` is for our own user, and `why` for the technician. */
static void take_back(xenia_consent *c, const char *news, const char *why)
{
    bool was_given = c->grant.expires_ns != 0;
    sw_xenia_state state = state_of(c)->state;
    c->grant.expires_ns = 0;
    if (state == SW_XENIA_REQUESTED) {
        deny(c, why);
        return;
    }
    withdraw(c);
    if (state == SW_XENIA_APPROVED && sign(c, SW_XENIA_REVOCATION, false, why))
        os_say("%s. They can ask again; Ctrl-] disconnects them", news);
    else if (state != SW_XENIA_APPROVED &&
             was_given) /* with the gate closed, the draft has no message for it */
        xenia_receipt_note(c->access->receipt, "%s, while it was suspended", news);
}

void xenia_consent_revoke(xenia_consent *c)
{
    take_back(c, "consent is revoked: the host pressed the key", "the host pressed the key");
}

static void on_expiry(void *context)
{
    xenia_consent *c = context;
    if (os_now() < c->expires_ns)
        rt_event_at(&c->expiry, c->expires_ns);
    else if (state_of(c)->state == SW_XENIA_REQUESTED)
        deny(c, XENIA_EXPIRY);
    else if (state_of(c)->state != SW_XENIA_DENIED)
        take_back(c, "consent has expired", XENIA_EXPIRY);
}

void xenia_consent_suspend(xenia_consent *c)
{
    xenia_access_suspend(c->access, "the link went down");
    close_prompt(c);
    c->restoring = false;
    expire_at(c, c->grant.expires_ns);
}

void xenia_consent_end(xenia_consent *c)
{
    withdraw(c);
    c->grant = (xenia_grant){ 0 };
    c->restoring = false;
    c->refusals = 0;
    expire_at(c, UINT64_MAX);
}

bool xenia_consent_init(xenia_consent *c, struct event_base *base)
{
    return rt_event_init(&c->expiry, base, -1, 0, on_expiry, c);
}

void xenia_consent_release(xenia_consent *c)
{
    rt_event_release(&c->expiry);
}
