/* The store and the WireGuard interface, which change together under one lock. Every call blocks. */
#pragma once

#include <pthread.h>

#include "cli/lewes/notes.h"
#include "cli/lewes/store.h"
#include "cli/lewes/wireguard.h"
#include "os/clock.h"
#include "os/log.h"

typedef struct {
    const lewes_config *config;
    pthread_mutex_t lock;
    lewes_store store;
    lewes_wg wg;
    bool in_line; /* the interface is known to match the store */
    bool store_down;
    uint64_t active_peers;
    int64_t purged_at;
    os_log_limit store_limit, interface_limit, pool_limit;
} lewes_ledger;

/* Opens the store and brings the interface in line with it. False after saying why not. Close it either way.
 */
bool lewes_ledger_open(lewes_ledger *ledger, const lewes_config *config, const char *directory,
                       const char *name);
void lewes_ledger_close(lewes_ledger *ledger);

/* True if that settles the job: it was answered before, or the store cannot say. */
bool lewes_ledger_recall(lewes_ledger *ledger, const lewes_job *job, lewes_outcome *outcome);

/* LEWES_ACCEPTED if the ticket is not known to be spent. */
lewes_fault lewes_ledger_screen(lewes_ledger *ledger, const lewes_receipt *receipt);

/* Takes a verified ticket and credits the peer, or changes nothing. */
void lewes_ledger_credit(lewes_ledger *ledger, const lewes_job *job, const lewes_receipt *receipt,
                         lewes_outcome *outcome);

/* Bills the traffic since the last round, and adds and removes peers to match. False if `usage` was not
 * billed. */
bool lewes_ledger_meter(lewes_ledger *ledger, const lewes_usage *usage, size_t count, lewes_gauges *gauges);

/* Whether something has failed since the last round that went well, so that the next should not wait. */
bool lewes_ledger_is_astray(lewes_ledger *ledger);

/* ---- For the ledger's own files, with the lock held. The first two log a failure and a recovery. ---- */

bool lewes_ledger_finish(lewes_ledger *ledger, bool commit);
bool lewes_ledger_note_interface(lewes_ledger *ledger, bool working);
lewes_fault lewes_ledger_align(lewes_ledger *ledger);

static inline int64_t lewes_unix_secs(void)
{
    return (int64_t)(os_wall_clock() / SW_SECOND);
}
