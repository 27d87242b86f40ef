/* A set of strings that others choose, such as nonces. It keeps a keyed 64-bit hash of each, so nobody can
 * make them collide or take more than 64 bytes each. Start from { 0 }. */
#pragma once

#include "core/map.h"

typedef struct {
    sw_map map; /* to the second in which each was added, plus one */
    size_t count;
    uint8_t key[16];
} sw_seen;

/* Errors: SW_ERR_REPLAY (it is already there), SW_ERR_LIMIT (the set has `limit` others), SW_ERR_NO_MEMORY.
 */
sw_status sw_seen_add(sw_seen *seen, sw_text item, uint64_t now_ns, size_t limit);

/* Forgets what is `age_secs` old or more. It takes time in proportion to the size of the set. */
void sw_seen_sweep(sw_seen *seen, uint64_t now_ns, uint32_t age_secs);
void sw_seen_release(sw_seen *seen);
