/* The ceremony, from the host's side. Only its own keyboard ever gives consent.
 *
 * The draft closes the gate at each new request, and a new connection starts with it closed. So consent that
 * is still in force is restored by one more request, for no more than was given, which we answer without
 * asking. */
#pragma once

#include "services/xenia/host/access.h"
#include "services/xenia/terminal/line.h"

/* What the user last approved. */
typedef struct {
    sw_xenia_scope scope;
    uint64_t valid_until; /* as the request gave it */
    uint64_t expires_ns;  /* 0 once it has ended */
} xenia_grant;

/* Set the first part and zero the rest. It must stay in place. */
typedef struct {
    xenia_access *access;
    const sw_buffer *allow_list;
    void *context;
    /* End the session. `goodbye` is as for xenia_channel_close. */
    void (*disconnect)(void *context, const char *goodbye);

    xenia_grant grant;
    bool prompting, restoring;
    uint64_t valid_until; /* of the request in hand */
    unsigned refusals;
    xenia_line answer;
    uint64_t expires_ns;
    rt_event expiry;
} xenia_consent;

bool xenia_consent_init(xenia_consent *consent, struct event_base *base);
void xenia_consent_release(xenia_consent *consent);

/* Takes a request, a revocation or a restore. */
void xenia_consent_on_message(xenia_consent *consent, const sw_xenia_message *message, sw_status status);

/* While it is prompting. */
void xenia_consent_on_key(xenia_consent *consent, char key);

bool xenia_consent_is_in_force(const xenia_consent *consent);

/* Denies any request, and ends any consent. */
void xenia_consent_revoke(xenia_consent *consent);

/* The link is down, and consent stays in force. */
void xenia_consent_suspend(xenia_consent *consent);

/* The session is over. */
void xenia_consent_end(xenia_consent *consent);
