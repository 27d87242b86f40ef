/* The first hop of a sender's frames: over TCP where that is to be had, and else in datagrams. */
#pragma once

#include "services/lwf/capsule/capsule.h"

/* Start from { 0 }. It must stay in place. */
typedef struct {
    sw_lwf_neighbour datagrams;
    bool may_dial, on_tcp;
    lwf_connection tcp;
    unsigned reconnects;
} lwf_hop;

/* Finds the contact's link. False after saying why not. */
bool lwf_hop_find(lwf_hop *hop, lwf_capsule *c, const lwf_contact *contact);

/* Connects if need be, and tells where to send. */
sw_lwf_neighbour lwf_hop_open(lwf_hop *hop, lwf_capsule *c);

/* Call it when frames got no answer, or the connection ended. True if that was TCP's doing, so that it is
 * worth opening the hop again at once. */
bool lwf_hop_recover(lwf_hop *hop, lwf_capsule *c);

/* Closes the connection, and forgets that TCP has failed. */
void lwf_hop_reset(lwf_hop *hop, lwf_capsule *c);

/* A turn of the capsule that ends the process when the parent wants that. */
void lwf_send_turn(lwf_capsule *c, uint64_t deadline);
