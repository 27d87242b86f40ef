/* The state of `recv`. */
#pragma once

#include "crypto/seen.h"
#include "services/lwf/capsule/recv/inbox.h"
#include "services/lwf/capsule/recv/mail_client.h"

typedef struct {
    lwf_capsule capsule;
    const lwf_recv_options *options;
    lwf_inbox inbox;
    lwf_mail_client mail;
    sw_seen oversized; /* the mail found to be above --max-size, which is not worth fetching again */
    /* For --once: */
    size_t open_messages;
    uint64_t last_session, last_arrival_at;
} lwf_receiver;

/* Its context is the receiver. */
extern const sw_lwf_store lwf_incoming_store;
