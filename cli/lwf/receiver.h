/* The state of `recv`. letter.c takes what arrives, and courier.c deals with relays. */
#pragma once

#include "cli/lwf/inbox.h"
#include "cli/lwf/resolver.h"
#include "crypto/blake3/blake3.h"
#include "crypto/seen.h"

enum { LWF_MAX_COURIERS = 64, LWF_RECEIPT_SIZE = SW_LWF_MESSAGE_ID_SIZE + SW_BLAKE3_SIZE };

/* One errand at a relay, which is tried until it succeeds. */
typedef struct {
    bool wanted, busy, failed;
    uint64_t due_at;
} lwf_errand;

typedef struct {
    uint8_t cell[SW_LWF_CELL_SIZE];
    lwf_errand fetch, deposit;
    bool drained, warned;
    uint64_t session;
    sw_buffer receipt; /* the one being deposited */
    char receipt_name[128];
} lwf_courier;

typedef struct {
    lwf_capsule capsule;
    lwf_inbox inbox;
    lwf_resolver resolver;
    os_path outbox;
    sw_seen oversized; /* the mail found to be above --max-size, which is not worth fetching again */
    lwf_courier couriers[LWF_MAX_COURIERS];
    size_t courier_count;
    /* For --once: */
    size_t open_letters;
    uint64_t last_session, last_arrival_at;
} lwf_receiver;

extern const sw_lwf_store lwf_letter_store;

/* Decides where to fetch from, now and whenever the contacts change. */
void lwf_couriers_plan(lwf_receiver *r);

/* Starts what is due, and returns when more will be. */
uint64_t lwf_couriers_run(lwf_receiver *r);
void lwf_couriers_notify(lwf_receiver *r, const sw_lwf_event *event);

/* The relay has sent all that it held. */
void lwf_couriers_drained(lwf_receiver *r, const sw_lwf_id *relay);

/* Puts a receipt in the outbox, for the sender's relay or else `fallback`, which may be NULL. */
int lwf_couriers_post(lwf_receiver *r, const sw_lwf_id *to, const sw_lwf_id *fallback,
                      const uint8_t receipt[LWF_RECEIPT_SIZE]);
