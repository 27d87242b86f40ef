/* Billing, and keeping the interface in step with the store. */
#pragma once

#include "services/lewes/parent/ledger.h"

/* Bills the traffic since the last round, and adds and removes peers to match. Appends the keys of the mixnet
 * clients that the operator has removed. False if `usage` was not billed. */
bool lewes_meter_run(lewes_ledger *ledger, const lewes_usage *usage, size_t count, lewes_gauges *gauges,
                     sw_buffer *removed_keys);

/* A round without the mixnet's usage, for a caller that holds the lock. */
lewes_fault lewes_meter_sync(lewes_ledger *ledger);
