/* The bounded queue of registrations that wait for one of the parent's threads, and their answers. */
#pragma once

#include "services/lewes/config.h"
#include "services/lewes/listener.h"
#include "services/lewes/worker/accounts.h"
#include "services/lewes/worker/log.h"
#include "services/lewes/worker/metrics.h"

typedef struct lewes_queue lewes_queue;
typedef struct lewes_pending lewes_pending; /* a registration that awaits its answer */

/* The channel to one thread, which takes one registration at a time. */
typedef struct {
    lewes_queue *queue;
    int channel;
    rt_event readable;
    lewes_pending *busy_with;
} lewes_slot;

/* Set the first part and zero the rest. The loop stops if a thread hangs up. */
struct lewes_queue {
    const lewes_config *config;
    struct event_base *base;
    lewes_accounts *accounts;
    lewes_metrics *metrics;
    uint8_t key[SW_LEWES_KEY_SIZE], sphinx_key[SW_LEWES_KEY_SIZE]; /* the gateway's */

    lewes_slot slots[LEWES_MAX_CHECKERS];
    size_t slot_count;
    TAILQ_HEAD(, lewes_pending) waiting;
    size_t count; /* those in a slot too */
    rt_event advance;
    lewes_log log;
};

/* These two return false if out of memory. */
bool lewes_queue_init(lewes_queue *queue);
bool lewes_queue_add_slot(lewes_queue *queue, int channel);

/* A request with no ticket is the first step of wire 2. The second must come with the fields of the first.
 * `pending` points to the registration until that is answered. An error must close the connection. */
sw_status lewes_queue_add(lewes_queue *queue, lewes_connection *connection, lewes_pending **pending,
                          const sw_lewes_request *request, const sw_lewes_session *session);

/* Its connection is closing. */
void lewes_queue_abandon(lewes_queue *queue, lewes_pending *pending);
