/* How long to wait before trying again. */
#pragma once

#include "core/util.h"
#include "crypto/random.h"

/* Set the first two. */
typedef struct {
    unsigned first_ms, max_ms;
    unsigned bound_ms;
} rt_backoff;

/* Between half and all of a bound that doubles, so that those who failed together do not return together. */
static inline unsigned rt_backoff_next(rt_backoff *backoff)
{
    backoff->bound_ms = SW_MIN(SW_MAX(2 * backoff->bound_ms, backoff->first_ms), backoff->max_ms);
    return backoff->bound_ms - (unsigned)sw_random_below(backoff->bound_ms / 2 + 1);
}

static inline void rt_backoff_reset(rt_backoff *backoff)
{
    backoff->bound_ms = 0;
}
