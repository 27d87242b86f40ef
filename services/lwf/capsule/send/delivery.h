/* Takes messages to one recipient. It tries each way in turn: their own link, their relay's switch, their
 * mailbox. */
#pragma once

#include "services/lwf/capsule/send/hop.h"
#include "services/lwf/capsule/send/outgoing.h"
#include "services/lwf/capsule/send/send.h"

typedef enum { LWF_DIRECT, LWF_THROUGH_RELAY, LWF_MAILBOX, LWF_WAYS } lwf_way;

/* Set the first part and zero the rest. It must stay in place. */
typedef struct {
    lwf_capsule *capsule;
    const lwf_send_options *options;
    lwf_drafts *bundles;
    const lwf_contact *to;
    lwf_outgoing *messages; /* one for each input */

    const lwf_contact *relay;
    bool open[LWF_WAYS], failed;
    lwf_hop own_hop, relay_hop;
    uint64_t session; /* with the recipient */
    bool relay_up, relay_silent;
} lwf_delivery;

/* Chooses the ways, before the capsule starts. False after saying that there is none. */
bool lwf_delivery_plan(lwf_delivery *d);

/* Reports each message, or says why it did not go. False unless all did. */
bool lwf_delivery_run(lwf_delivery *d);
void lwf_delivery_on_event(lwf_delivery *d, const sw_lwf_event *event);
