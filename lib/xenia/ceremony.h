/* The bare state machine of section 12.6.1. */
#pragma once

#include <sealwire/xenia.h>

typedef enum { XENIA_ASKED, XENIA_APPROVED, XENIA_DENIED, XENIA_REVOKED } sw_xenia_step;

typedef enum {
    XENIA_NO_VIOLATION,
    XENIA_REVOCATION_BEFORE_APPROVAL,
    XENIA_CONTRADICTORY_RESPONSE,
    XENIA_STALE_RESPONSE,
} sw_xenia_violation;

/* Sets `state` and `request_id`. A violation changes nothing. */
sw_xenia_violation sw_xenia_observe(sw_xenia_consent *consent, sw_xenia_step step, uint64_t id);

/* Section 12.7: SW_OK, SW_ERR_NO_CONSENT or SW_ERR_REVOKED. */
sw_status sw_xenia_gate(sw_xenia_state state);
