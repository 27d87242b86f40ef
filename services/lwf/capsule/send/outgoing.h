/* One message to one recipient, and the bundle that it becomes for a mailbox. */
#pragma once

#include "services/lwf/capsule/capsule.h"
#include "services/lwf/capsule/draft.h"
#include "services/lwf/capsule/sent.h"
#include "services/lwf/source.h"

typedef struct {
    lwf_source *source;
    sw_lwf_message message;
    lwf_attempt attempt;
    lwf_draft *bundle; /* while it is sealed */
    uint64_t position; /* of the last read */
    /* For whoever sends it: */
    enum { LWF_WAITING, LWF_SENDING, LWF_FINISHED, LWF_DONE } state;
    sw_status status; /* how the last try finished */
    bool alone;       /* it is to be sent with no other */
    bool declined;    /* for now, on this way */
} lwf_outgoing;

/* Gives it the id of an earlier attempt, or a new one. False after saying why not. */
bool lwf_outgoing_begin(lwf_outgoing *out, lwf_source *source, const lwf_capsule *c, const sw_lwf_id *to);

/* Seals it and records that a receipt is due, or finds the bundle of an earlier attempt: sealing again would
 * give other bytes, and the relay could not go on from where it was. False after saying why not. */
bool lwf_outgoing_seal(lwf_outgoing *out, lwf_capsule *c, const lwf_contact *to, lwf_drafts *bundles);

/* With `keep`, the bundle stays on disk for the next attempt. */
void lwf_outgoing_drop_bundle(lwf_outgoing *out, bool keep);

/* Of the bundle while there is one, and else of the content. */
uint64_t lwf_outgoing_size(const lwf_outgoing *out);

/* The same for sw_lwf_node_send, which fails with SW_ERR_TRUNCATED after saying why. */
sw_lwf_send_options lwf_outgoing_stream(lwf_outgoing *out);
