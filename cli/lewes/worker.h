/* The sandboxed process that serves the control port and the data port. */
#pragma once

#include "cli/lewes/config.h"
#include "cli/lewes/metrics.h"
#include "cli/lewes/notes.h"
#include "services/lewes/listener.h"

typedef struct lewes_worker lewes_worker;
typedef struct lewes_claim lewes_claim;     /* a registration that awaits its answer */
typedef struct lewes_forward lewes_forward; /* a connection to an exit */

/* A connection's `data`, from its first packet. */
typedef struct {
    uint64_t hello_ns; /* 0 unless a handshake is under way */
    lewes_claim *claim;
    lewes_forward *forward;
} lewes_visit;

/* Where one of the parent's clerks takes a claim. */
typedef struct {
    lewes_worker *worker;
    int channel;
    rt_event answers;
    lewes_claim *claim;
} lewes_desk;

struct lewes_worker {
    const lewes_config *config;
    uint8_t key[SW_LEWES_KEY_SIZE], sphinx_key[SW_LEWES_KEY_SIZE];
    struct event_base *base;
    int channel, meter_channel;
    rt_event parent_gone, meter_notes, page_requests, sweep, datagrams, overdue;
    rt_http http;
    lewes_listener listener;
    lewes_metrics metrics;
    lewes_gauges gauges;

    lewes_desk desks[LEWES_MAX_CHECKERS];
    TAILQ_HEAD(, lewes_claim) waiting;
    size_t claim_count; /* those at a desk too */

    rt_streams exits;
    size_t forward_count, max_forwards;
    sw_map forwards_per_address;

    int data_socket, mix_socket;
    uint64_t mix_retry_at;
    sw_buffer accounts;
    sw_map account_index;
};

/* Only the worker keeps the seeds. It wipes them once it has its node. */
typedef struct {
    const lewes_config *config;
    uint8_t seed[SW_LEWES_KEY_SIZE], kem_seed[SW_LEWES_KEY_SIZE];
} lewes_worker_start;

int lewes_worker_main(int channel, void *start);

/* Asks the parent for a socket, which takes no longer than making one. Returns it, or -1. */
int lewes_worker_ask(lewes_worker *worker, lewes_note note, uint32_t index);

/* ---- registrations.c. An error from a `take` closes the connection. ---- */
sw_status lewes_registration_take(lewes_connection *connection, const sw_lewes_request *request,
                                  const sw_lewes_session *session);
void lewes_registration_abandon(lewes_worker *worker, lewes_claim *claim);
rt_handler lewes_desk_hear, lewes_registrations_advance;

/* ---- forward.c ---- */
void lewes_forwards_init(lewes_worker *worker);
sw_status lewes_forward_take(lewes_connection *connection, const sw_lewes_request *request);
void lewes_forward_close(lewes_forward *forward);

/* ---- data_port.c ---- */
rt_handler lewes_data_port_read;
/* Ask before the ticket is taken. Each claim that waits counts as one more account. */
bool lewes_account_fits(const lewes_worker *worker, const uint8_t key[SW_LEWES_KEY_SIZE]);
bool lewes_account_open(lewes_worker *worker, const uint8_t key[SW_LEWES_KEY_SIZE],
                        const lewes_outcome *outcome);
void lewes_accounts_report(lewes_worker *worker, sw_buffer *usage);
