/* The ceremony, from the host's side. Only its own keyboard ever answers. */
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/xenia/host.h"
#include "os/clock.h"
#include "os/log.h"

enum {
    MAX_REFUSALS = 5, /* in a row, so that nobody can be pestered into a yes */
    SETTLE_US = 150000,
    SKEW_SECS = 60,
};

static const sw_xenia_consent *consent_of(const xenia_hosting *h)
{
    return sw_xenia_session_consent(h->guest->session);
}

static uint64_t seconds_left(const xenia_hosting *h)
{
    uint64_t now = os_now(), end = consent_of(h)->expires_ns;
    return (end - SW_MIN(end, now)) / SW_SECOND;
}

/* It is only queued by the seal, so a receipt that cannot be saved still stops it. */
static bool sign(xenia_hosting *h, uint8_t type, bool approved, const char *why)
{
    size_t queued = h->guest->out.bytes.len;
    sw_xenia_message message = {
        .type = type,
        .id = consent_of(h)->request_id,
        .time = os_wall_clock() / SW_SECOND,
        .approved = approved,
        .bind = true,
        .data = sw_text_of(why),
    };
    if (xenia_channel_seal(h->guest, &message) == SW_OK && xenia_receipt_add(&h->receipt, &message))
        return true;
    if (approved)
        sw_buffer_truncate(&h->guest->out.bytes, queued);
    xenia_guest_dismiss(h, NULL);
    return false;
}

static void deny(xenia_hosting *h, const char *why)
{
    xenia_guest_shut_out(h);
    if (!sign(h, SW_XENIA_RESPONSE, false, why))
        return;
    os_say("the request was denied: %s", why);
    if (++h->refusals == MAX_REFUSALS)
        xenia_guest_dismiss(h, "too many requests were denied");
}

static void approve(xenia_hosting *h)
{
    if (!sign(h, SW_XENIA_RESPONSE, true, ""))
        return;
    h->refusals = 0;
    os_say("approved: %s. Press Ctrl-] to revoke at once", xenia_scope_name(consent_of(h)->scope));
    xenia_guest_admit(h);
}

void xenia_consent_type(xenia_hosting *h, char key)
{
    if (!xenia_line_take(&h->answer, key))
        return;
    h->prompting = false;
    if (strcasecmp(h->answer.text, "y") == 0 || strcasecmp(h->answer.text, "yes") == 0)
        approve(h);
    else
        deny(h, "the host said no");
}

/* What was shared may have left the terminal half way through a sequence, writing invisibly or in another
 * character set, or about to send a report of someone else's wording. */
static void clear_the_way(const xenia_hosting *h)
{
    static const char plain[] = "\030\033\\\033[0m\033(B\017\033[?7h";
    if (h->shared.pty.pid) {
        os_write_all(STDERR_FILENO, plain, strlen(plain));
        usleep(SETTLE_US);
    }
    os_terminal_discard_input();
}

/* What the technician wrote comes first, so that nothing of theirs follows what we know to be true. */
static void prompt(xenia_hosting *h, const sw_xenia_message *request)
{
    xenia_shown name, why;
    sw_text listed_name;
    bool listed = xenia_allow_list_find(&h->allow_list, h->guest->peer_key, &listed_name);
    xenia_read_request(request, &name, &why);
    h->prompting = true;
    h->answer = (xenia_line){ 0 };
    xenia_shell_hold(&h->shared, true);
    clear_the_way(h);
    dprintf(STDERR_FILENO,
            "\r\n\033[JA technician asks for access.\r\n"
            "  name:   \"%s\" (as they give it)\r\n"
            "  reason: \"%s\"\r\n"
            "  key:    %s%s%s\r\n"
            "  scope:  %s: they could %s\r\n"
            "  for:    %s\r\n"
            "Allow? [y/N] ",
            name.text, why.text, xenia_format_key(h->guest->peer_key).text,
            listed ? ", on your allow-list: " : "", listed ? xenia_show(listed_name).text : "",
            xenia_scope_name(request->scope), xenia_scope_meaning(request->scope),
            rt_format_duration((seconds_left(h) + 1) / 2 * 2).text);
}

static void take_request(xenia_hosting *h, const sw_xenia_message *request)
{
    char why[96];
    if (h->prompting) { /* the answer that is being typed must not fall to a request that was never read */
        xenia_guest_shut_out(h);
        os_say("the technician changed the request while you were reading it");
        xenia_guest_dismiss(h, "wait for the answer to one request before you send another");
        return;
    }
    xenia_guest_shut_out(h);
    rt_event_at(&h->expiry_timer, consent_of(h)->expires_ns);
    if (request->scope > h->max_scope) {
        snprintf(why, sizeof why, "this host allows at most the scope %s", xenia_scope_name(h->max_scope));
        deny(h, why);
    } else if (seconds_left(h) > (uint64_t)h->max_secs + SKEW_SECS) {
        snprintf(why, sizeof why, "this host allows at most %u seconds, by its own clock", h->max_secs);
        deny(h, why);
    } else {
        prompt(h, request);
    }
}

void xenia_consent_take(xenia_hosting *h, const sw_xenia_message *message, sw_status status)
{
    if (status != SW_OK) {
        os_say("the technician's message is refused: %s", sw_strerror(status));
        xenia_guest_dismiss(h, status == SW_ERR_TOO_OLD ? "the request has already expired: check both clocks"
                                                        : "that message does not fit the ceremony");
    } else if (message->applied && !xenia_receipt_add(&h->receipt, message)) {
        xenia_guest_dismiss(h, "the host cannot put that in its receipt");
    } else if (message->applied && message->type == SW_XENIA_REQUEST) {
        take_request(h, message);
    } else if (message->applied) {
        xenia_guest_shut_out(h);
        os_say("the technician gave up their access");
    }
}

void xenia_consent_revoke(xenia_hosting *h, const char *why)
{
    if (consent_of(h)->state == SW_XENIA_REQUESTED) {
        deny(h, why);
    } else if (consent_of(h)->state == SW_XENIA_APPROVED) {
        xenia_guest_shut_out(h);
        if (sign(h, SW_XENIA_REVOCATION, false, why))
            os_say("consent is revoked: %s. They can ask again; Ctrl-] once more disconnects them", why);
    }
}

void xenia_consent_expire(void *host)
{
    xenia_hosting *h = host;
    if (h->guest && os_now() < consent_of(h)->expires_ns)
        rt_event_at(&h->expiry_timer, consent_of(h)->expires_ns);
    else if (h->guest)
        xenia_consent_revoke(h, "its time has expired");
}
