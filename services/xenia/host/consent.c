#include "services/xenia/host/consent.h"

#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/log.h"
#include "runtime/format.h"
#include "services/xenia/host/allow_list.h"

enum {
    MAX_REFUSALS = 5, /* in a row, so that nobody can be pestered into a yes */
    SETTLE_US = 150000,
    SKEW_SECS = 60,
};

static const sw_xenia_consent *consent_of(const xenia_consent *c)
{
    return sw_xenia_session_consent(c->access->session->library);
}

static uint64_t seconds_left(const xenia_consent *c)
{
    uint64_t now = os_now(), end = consent_of(c)->expires_ns;
    return (end - SW_MIN(end, now)) / SW_SECOND;
}

static void withdraw(xenia_consent *c)
{
    if (c->prompting)
        os_write_all(STDERR_FILENO, "\r\n", 2);
    c->prompting = false;
    xenia_access_withdraw(c->access);
}

/* It is only queued by the seal, so a receipt that cannot be saved still stops it. */
static bool sign(xenia_consent *c, uint8_t type, bool approved, const char *why)
{
    sw_xenia_message message = {
        .type = type,
        .id = consent_of(c)->request_id,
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
    if (!sign(c, SW_XENIA_RESPONSE, false, why))
        return;
    os_say("the request was denied: %s", why);
    if (++c->refusals == MAX_REFUSALS)
        c->disconnect(c->context, "too many requests were denied");
}

static void approve(xenia_consent *c)
{
    if (!sign(c, SW_XENIA_RESPONSE, true, ""))
        return;
    c->refusals = 0;
    os_say("approved: %s. Press Ctrl-] to revoke at once", xenia_scope_name(consent_of(c)->scope));
    if (!xenia_access_grant(c->access))
        c->disconnect(c->context, "the host cannot open a terminal");
}

void xenia_consent_on_key(xenia_consent *c, char key)
{
    if (!xenia_line_take(&c->answer, key))
        return;
    c->prompting = false;
    if (strcasecmp(c->answer.text, "y") == 0 || strcasecmp(c->answer.text, "yes") == 0)
        approve(c);
    else
        deny(c, "the host said no");
}

/* What was shared may have left the terminal half way through a sequence, writing invisibly or in another
 * character set, or about to send a report of someone else's wording. */
static void clear_the_way(const xenia_consent *c)
{
    static const char plain[] = "\030\033\\\033[0m\033(B\017\033[?7h";
    if (c->access->shared.pty.pid) {
        os_write_all(STDERR_FILENO, plain, strlen(plain));
        usleep(SETTLE_US);
    }
    os_terminal_discard_input();
}

/* What the technician wrote comes first, so that nothing of theirs follows what we know to be true. */
static void prompt(xenia_consent *c, const sw_xenia_message *request)
{
    xenia_shown name, why;
    sw_text listed_name;
    bool listed = xenia_allow_list_find(c->allow_list, c->access->session->peer_key, &listed_name);
    xenia_read_request(request, &name, &why);
    c->prompting = true;
    c->answer = (xenia_line){ 0 };
    xenia_shell_hold(&c->access->shared, true);
    clear_the_way(c);
    dprintf(STDERR_FILENO,
            "\r\n\033[JA technician asks for access.\r\n"
            "  name:   \"%s\" (as they give it)\r\n"
            "  reason: \"%s\"\r\n"
            "  key:    %s%s%s\r\n"
            "  scope:  %s: they could %s\r\n"
            "  for:    %s\r\n"
            "Allow? [y/N] ",
            name.text, why.text, xenia_format_key(c->access->session->peer_key).text,
            listed ? ", on your allow-list: " : "", listed ? xenia_show(listed_name).text : "",
            xenia_scope_name(request->scope), xenia_scope_meaning(request->scope),
            rt_format_duration((seconds_left(c) + 1) / 2 * 2).text);
}

static void take_request(xenia_consent *c, const sw_xenia_message *request)
{
    char why[96];
    if (c->prompting) { /* the answer that is being typed must not fall to a request that was never read */
        withdraw(c);
        os_say("the technician changed the request while you were reading it");
        c->disconnect(c->context, "wait for the answer to one request before you send another");
        return;
    }
    withdraw(c);
    rt_event_at(&c->expiry, consent_of(c)->expires_ns);
    if (request->scope > c->access->options->max_scope) {
        snprintf(why, sizeof why, "this host allows at most the scope %s",
                 xenia_scope_name(c->access->options->max_scope));
        deny(c, why);
    } else if (seconds_left(c) > (uint64_t)c->access->options->max_secs + SKEW_SECS) {
        snprintf(why, sizeof why, "this host allows at most %u seconds, by its own clock",
                 c->access->options->max_secs);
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
    } else if (message->applied && !xenia_receipt_add(c->access->receipt, message)) {
        c->disconnect(c->context, "the host cannot put that in its receipt");
    } else if (message->applied && message->type == SW_XENIA_REQUEST) {
        take_request(c, message);
    } else if (message->applied) {
        withdraw(c);
        os_say("the technician gave up their access");
    }
}

void xenia_consent_revoke(xenia_consent *c, const char *why)
{
    if (consent_of(c)->state == SW_XENIA_REQUESTED) {
        deny(c, why);
    } else if (consent_of(c)->state == SW_XENIA_APPROVED) {
        withdraw(c);
        if (sign(c, SW_XENIA_REVOCATION, false, why))
            os_say("consent is revoked: %s. They can ask again; Ctrl-] once more disconnects them", why);
    }
}

static void on_expiry(void *context)
{
    xenia_consent *c = context;
    if (os_now() < consent_of(c)->expires_ns)
        rt_event_at(&c->expiry, consent_of(c)->expires_ns);
    else
        xenia_consent_revoke(c, "its time has expired");
}

void xenia_consent_end(xenia_consent *c)
{
    withdraw(c);
    c->refusals = 0;
    rt_event_enable(&c->expiry, false);
}

bool xenia_consent_init(xenia_consent *c, struct event_base *base)
{
    return rt_event_init(&c->expiry, base, -1, 0, on_expiry, c);
}

void xenia_consent_release(xenia_consent *c)
{
    rt_event_release(&c->expiry);
}
