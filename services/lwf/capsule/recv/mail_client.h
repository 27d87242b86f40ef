/* Fetches from relays, and takes receipts to them. A receipt waits in the outbox as a bundle, under a name
 * that starts with its relay's CellID. */
#pragma once

#include "crypto/blake3/blake3.h"
#include "runtime/backoff.h"
#include "services/lwf/capsule/capsule.h"
#include "services/lwf/capsule/recv/recv.h"

enum { LWF_MAX_RELAYS = 64, LWF_RECEIPT_SIZE = SW_LWF_MESSAGE_ID_SIZE + SW_BLAKE3_SIZE };

/* A request to a relay, which is repeated until it succeeds. */
typedef struct {
    bool wanted, busy, failed;
    uint64_t due_at;
    rt_backoff backoff;
} lwf_request;

/* A relay that we deal with. */
typedef struct {
    uint8_t cell[SW_LWF_CELL_SIZE];
    lwf_request fetch, upload;
    bool drained, warned;
    uint64_t session;
    lwf_connection tcp;
    bool dialled, takes_tcp; /* `tcp` is in use or has just failed; it has ever answered */
    bool must_hang_up;
    uint64_t dial_at;
    sw_buffer receipt; /* the one being uploaded */
    char receipt_name[128];
} lwf_mail_server;

/* Set the first three and zero the rest. */
typedef struct {
    lwf_capsule *capsule;
    const lwf_recv_options *options;
    os_path outbox;
    lwf_mail_server servers[LWF_MAX_RELAYS];
    size_t count;
} lwf_mail_client;

/* Decides where to fetch from, now and whenever the contacts change. */
void lwf_mail_client_plan(lwf_mail_client *m);

/* Starts what is due, and returns when more will be. */
uint64_t lwf_mail_client_run(lwf_mail_client *m);
void lwf_mail_client_on_event(lwf_mail_client *m, const sw_lwf_event *event);

/* The relay has sent all that it held. */
void lwf_mail_client_on_drained(lwf_mail_client *m, const sw_lwf_id *relay);

/* Puts a receipt in the outbox, for the sender's relay or else `fallback`, which may be NULL. */
int lwf_mail_client_add_receipt(lwf_mail_client *m, const sw_lwf_id *to, const sw_lwf_id *fallback,
                                const uint8_t receipt[LWF_RECEIPT_SIZE]);
