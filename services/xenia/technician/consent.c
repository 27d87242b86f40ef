#include "services/xenia/technician/consent.h"

#include "os/clock.h"
#include "os/log.h"

static uint64_t unix_secs(void)
{
    return os_wall_clock() / SW_SECOND;
}

static bool sign(xenia_requester *r, sw_xenia_message *message)
{
    sw_status status = xenia_session_seal(r->session, message);
    if (status == SW_OK)
        return xenia_receipt_add(r->receipt, message);
    os_say("cannot send that: %s", status == SW_ERR_MALFORMED
                                       ? "--name and --reason must be UTF-8, and within 4 KB"
                                       : sw_strerror(status));
    return false;
}

static bool request(xenia_requester *r, xenia_terms terms)
{
    const xenia_connect_options *o = r->options;
    sw_buffer reason = { 0 };
    sw_buffer_printf(&reason, "%.*s\n%s", (int)strcspn(o->name, "\n"), o->name, o->reason);
    if (reason.err) {
        os_say("out of memory");
        sw_buffer_release(&reason);
        return false;
    }
    r->asked = terms;
    bool sent = sign(r, &(sw_xenia_message){ .type = SW_XENIA_REQUEST,
                                             .id = ++r->request_id,
                                             .scope = terms.scope,
                                             .time = terms.valid_until,
                                             .data = sw_buffer_text(&reason) });
    sw_buffer_release(&reason);
    return sent;
}

bool xenia_requester_ask(xenia_requester *r, sw_xenia_scope scope)
{
    r->restoring = false;
    return request(r, (xenia_terms){ scope, unix_secs() + r->options->secs });
}

bool xenia_requester_can_restore(const xenia_requester *r)
{
    return unix_secs() < r->held.valid_until;
}

bool xenia_requester_restore(xenia_requester *r)
{
    r->restoring = true;
    xenia_session_send(r->session, XENIA_RESTORE, NULL, 0);
    return request(r, r->held);
}

bool xenia_requester_give_up(xenia_requester *r)
{
    r->held = (xenia_terms){ 0 };
    return sign(r, &(sw_xenia_message){
                       .type = SW_XENIA_REVOCATION, .id = r->request_id, .bind = true, .time = unix_secs() });
}

xenia_verdict xenia_requester_on_message(xenia_requester *r, const sw_xenia_message *message,
                                         sw_status status)
{
    /* An answer to an earlier request may cross a newer one. The gate is closed either way. */
    bool crossed = status == SW_ERR_VIOLATION && message->id >= 1 && message->id < r->request_id;
    if (status != SW_OK && !crossed) {
        os_say("the host's message is refused: %s", sw_strerror(status));
        return XENIA_VERDICT_FAILED;
    }
    if (!crossed && !message->applied)
        return XENIA_VERDICT_NONE;
    if (!xenia_receipt_add(r->receipt, message))
        return XENIA_VERDICT_FAILED;
    bool is_revocation = message->type == SW_XENIA_REVOCATION;
    if (is_revocation || (r->restoring && !message->approved))
        r->held = (xenia_terms){ 0 };
    if (crossed)
        return XENIA_VERDICT_NONE;
    if (!message->approved)
        return is_revocation ? XENIA_VERDICT_REVOKED : XENIA_VERDICT_DENIED;
    if (r->session->peer_said_hello)
        r->held = r->asked;
    return XENIA_VERDICT_APPROVED;
}
