/* A token bucket, kept as the time at which it is full again. Start from 0. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "core/util.h"

/* Takes a token if there is one. The bucket gains one every `interval`, and holds `burst`. */
static inline bool sw_rate_take(uint64_t *full_at, uint64_t now, uint64_t interval, uint64_t burst)
{
    if (*full_at > now + (burst - 1) * interval)
        return false;
    *full_at = SW_MAX(*full_at, now) + interval;
    return true;
}
