/* What a gateway's processes say to each other. The worker and the checkers parse what the network sends, so
 * the parent trusts nothing from them that has not passed a reader below.
 *
 *   main channel   SETUP and THREAD to the worker, and READY back. Then EXIT or MIX from the worker, answered
 *                  by a socket; and HTTP from the parent, with the channel of each new HTTP server
 *   a thread's     JOB from the worker, answered by a lewes_outcome
 *   meter channel  USAGE from the parent, answered by a list of lewes_usage; and GAUGES and
 *                  REMOVED, with the keys of mixnet clients, unanswered
 *   a checker's    READ or VERIFY with the gateway's key and a ticket, answered by a lewes_receipt */
#pragma once

#include <sealwire/lewes.h>

#include "runtime/channel.h"
#include "services/lewes/pool.h"

typedef enum {
    LEWES_MSG_SETUP,
    LEWES_MSG_THREAD,
    LEWES_MSG_READY,
    LEWES_MSG_EXIT,
    LEWES_MSG_MIX,
    LEWES_MSG_HTTP,
    LEWES_MSG_JOB,
    LEWES_MSG_USAGE,
    LEWES_MSG_GAUGES,
    LEWES_MSG_REMOVED,
    LEWES_MSG_READ,
    LEWES_MSG_VERIFY,
} lewes_message_type;

enum { LEWES_MAX_JOB_TICKET = 4096, LEWES_MAX_MIX_CLIENTS = 1 << 18 };

/* Why a registration is refused. A checker may name those up to LEWES_LAST_TICKET_FAULT. */
typedef enum {
    LEWES_ACCEPTED,
    LEWES_MALFORMED_TICKET,
    LEWES_NOT_ONE_TICKET,
    LEWES_WRONG_DAY,
    LEWES_UNKNOWN_EPOCH,
    LEWES_OTHER_GATEWAY,
    LEWES_STALE_TICKET,
    LEWES_LAX_TICKET,
    LEWES_BOOK_EXPIRED,
    LEWES_FORGED_TICKET,
    LEWES_LAST_TICKET_FAULT = LEWES_FORGED_TICKET,
    LEWES_SPENT_TICKET,
    LEWES_PAY_INFO_SEEN,
    LEWES_WRONG_TYPE,
    LEWES_BAD_TIMESTAMP,
    LEWES_FOREIGN_IDENTITY,
    LEWES_ALREADY_REGISTERED,
    LEWES_NO_INTERFACE,
    LEWES_RESERVED_KEY,
    LEWES_POOL_FULL,
    LEWES_INTERFACE_FAILED,
    LEWES_STORE_DOWN,
    LEWES_OVERLOADED,
    LEWES_MIXNET_FULL,
    LEWES_NO_ENDPOINT,
    LEWES_REMOVED,
    LEWES_UNPAID, /* no refusal: on wire 2, the ticket comes next */
} lewes_fault;

const char *lewes_fault_text(lewes_fault fault); /* for the log */

/* Fills in `status` and `cause`. */
void lewes_fault_explain(lewes_fault fault, sw_lewes_response *response);

/* The ticket follows it. A job with none is the first step of wire 2, which changes nothing. */
typedef struct {
    uint32_t mode, type, wire;
    uint32_t key_is_proved; /* the session's own key is `key` */
    uint8_t key[SW_LEWES_KEY_SIZE], digest[SW_LEWES_KEY_SIZE], psk[SW_LEWES_KEY_SIZE];
} lewes_job;

typedef struct {
    uint32_t fault, type, day;
    uint8_t nullifier[SW_LEWES_NULLIFIER_SIZE], pay_info[SW_LEWES_PAY_INFO_SIZE];
} lewes_receipt;

typedef struct {
    lewes_fault fault;
    bool repeated;       /* the answer was already in the store */
    bool checked, valid; /* of the ticket */
    bool topped_up;      /* the peer was in the store */
    int64_t granted, balance, expires;
    uint64_t wireguard_ns; /* that adding the peer took */
    uint8_t wireguard_key[SW_LEWES_KEY_SIZE];
    sw_endpoint endpoint;
    lewes_addresses addresses;
} lewes_outcome;

typedef struct {
    uint64_t active_peers, store_up;
} lewes_gauges;

/* Of a mixnet client, since the last report. */
typedef struct {
    uint8_t key[SW_LEWES_KEY_SIZE];
    int64_t bytes;
} lewes_usage;

/* Each is false for a message that breaks the rules. What they give borrows from the message. */
bool lewes_job_read(const rt_message *message, lewes_job *job, sw_text *ticket);
bool lewes_receipt_read(const rt_message *message, lewes_receipt *receipt);
bool lewes_usage_read(const rt_message *message, const lewes_usage **usage, size_t *count);
bool lewes_exit_read(const rt_message *message, size_t exit_count, uint32_t *index);

/* Sends a fixed part and a ticket as one message. */
int lewes_message_send(int channel, lewes_message_type type, sw_text head, sw_text ticket);

/* Wipes the environment, which may hold a database's password, and enters the sandbox. False after saying why
 * not. */
bool lewes_child_confine(const char *const *calls);
