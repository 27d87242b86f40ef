#include "xenia/ceremony.h"

static sw_xenia_violation take_response(sw_xenia_consent *consent, sw_xenia_state verdict, uint64_t id)
{
    if (consent->state == SW_XENIA_AWAITING_REQUEST || id != consent->request_id)
        return XENIA_STALE_RESPONSE;
    if (consent->state == SW_XENIA_REQUESTED)
        consent->state = verdict;
    return consent->state == verdict ? XENIA_NO_VIOLATION : XENIA_CONTRADICTORY_RESPONSE;
}

static sw_xenia_violation take_revocation(sw_xenia_consent *consent, uint64_t id)
{
    if (consent->state == SW_XENIA_AWAITING_REQUEST || consent->state == SW_XENIA_REQUESTED)
        return XENIA_REVOCATION_BEFORE_APPROVAL;
    if (consent->state == SW_XENIA_APPROVED && id == consent->request_id)
        consent->state = SW_XENIA_REVOKED;
    return XENIA_NO_VIOLATION;
}

sw_xenia_violation sw_xenia_observe(sw_xenia_consent *consent, sw_xenia_step step, uint64_t id)
{
    if (consent->state == SW_XENIA_BYPASS)
        return XENIA_NO_VIOLATION;
    if (step == XENIA_ASKED && (consent->state == SW_XENIA_AWAITING_REQUEST || id > consent->request_id)) {
        consent->state = SW_XENIA_REQUESTED;
        consent->request_id = id;
    }
    if (step == XENIA_ASKED || consent->state == SW_XENIA_REVOKED)
        return XENIA_NO_VIOLATION;
    if (step == XENIA_REVOKED)
        return take_revocation(consent, id);
    return take_response(consent, step == XENIA_APPROVED ? SW_XENIA_APPROVED : SW_XENIA_DENIED, id);
}

sw_status sw_xenia_gate(sw_xenia_state state)
{
    if (state == SW_XENIA_BYPASS || state == SW_XENIA_APPROVED)
        return SW_OK;
    return state == SW_XENIA_REVOKED ? SW_ERR_REVOKED : SW_ERR_NO_CONSENT;
}
