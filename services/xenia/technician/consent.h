/* The ceremony, from the technician's side. */
#pragma once

#include "services/xenia/receipt.h"
#include "services/xenia/session.h"
#include "services/xenia/technician/options.h"

typedef struct {
    sw_xenia_scope scope;
    uint64_t valid_until; /* in Unix seconds, or 0 for none */
} xenia_terms;

/* Set the first part and zero the rest. */
typedef struct {
    const xenia_connect_options *options;
    xenia_session *session;
    xenia_receipt *receipt;

    uint64_t request_id;
    xenia_terms asked, held; /* what is held outlasts a request for more, and a link that drops */
    bool restoring;          /* the last request asks only for that */
} xenia_requester;

/* Each of these three returns false after saying why the session cannot go on. */
bool xenia_requester_ask(xenia_requester *requester, sw_xenia_scope scope);
bool xenia_requester_restore(xenia_requester *requester);
bool xenia_requester_give_up(xenia_requester *requester);

/* Whether there is consent to restore, and the host knows how. */
bool xenia_requester_can_restore(const xenia_requester *requester);

typedef enum {
    XENIA_VERDICT_NONE,
    XENIA_VERDICT_APPROVED,
    XENIA_VERDICT_DENIED,
    XENIA_VERDICT_REVOKED,
    XENIA_VERDICT_FAILED, /* it has said why the session cannot go on */
} xenia_verdict;

/* Takes a response or a revocation. */
xenia_verdict xenia_requester_on_message(xenia_requester *requester, const sw_xenia_message *message,
                                         sw_status status);
