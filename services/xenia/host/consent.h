/* The ceremony, from the host's side. Only its own keyboard ever answers. */
#pragma once

#include "services/xenia/host/access.h"
#include "services/xenia/line.h"

/* Set the first part and zero the rest. It must stay in place. */
typedef struct {
    xenia_access *access;
    const sw_buffer *allow_list;
    void *context;
    /* End the session. `goodbye` is as for xenia_channel_close. */
    void (*disconnect)(void *context, const char *goodbye);

    bool prompting;
    unsigned refusals;
    xenia_line answer;
    rt_event expiry;
} xenia_consent;

bool xenia_consent_init(xenia_consent *consent, struct event_base *base);
void xenia_consent_release(xenia_consent *consent);

void xenia_consent_on_message(xenia_consent *consent, const sw_xenia_message *message, sw_status status);

/* While it is prompting. */
void xenia_consent_on_key(xenia_consent *consent, char key);

/* Denies the request, or revokes the approval. */
void xenia_consent_revoke(xenia_consent *consent, const char *why);

/* The session is over. */
void xenia_consent_end(xenia_consent *consent);
