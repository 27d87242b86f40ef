/* The store and the WireGuard interface, which change together under one lock. Every call blocks. */
#pragma once

#include <pthread.h>

#include "os/clock.h"
#include "os/log.h"
#include "services/lewes/messages.h"
#include "services/lewes/parent/endpoint.h"
#include "services/lewes/store.h"
#include "services/lewes/wireguard.h"

typedef struct {
    const lewes_config *config;
    pthread_mutex_t lock;
    lewes_store store;
    lewes_wg wg;
    bool in_sync;            /* the interface is known to match the store */
    lewes_endpoint endpoint; /* not under the lock */
    bool store_down;
    bool write_failed;      /* and none has gone through since. A full disk can still be read. */
    sw_buffer removed_keys; /* of mixnet clients, as of the last round */
    uint64_t active_peers;
    int64_t purged_at;
    os_log_limit store_limit, interface_limit, pool_limit;
} lewes_ledger;

/* Opens the store and reads the interface. False after saying why not. Close it either way.
 */
bool lewes_ledger_open(lewes_ledger *ledger, const lewes_config *config, const char *directory,
                       const char *name, struct event_base *base);
void lewes_ledger_close(lewes_ledger *ledger);

/* Whether something has failed since the last round that went well, so that the next should not wait. */
bool lewes_ledger_needs_repair(lewes_ledger *ledger);

/* With the lock held. These two log a failure and a recovery. */
bool lewes_ledger_finish(lewes_ledger *ledger, bool commit);
bool lewes_ledger_report_interface(lewes_ledger *ledger, bool working);
