#pragma once

#include <sealwire/sealwire.h>

#include <time.h>

#include "core/util.h"

static inline uint64_t os_clock(clockid_t clock)
{
    struct timespec t;
    clock_gettime(clock, &t);
    return t.tv_sec < 0 ? 0 : (uint64_t)t.tv_sec * SW_SECOND + (uint64_t)t.tv_nsec;
}

/* Nanoseconds for timers and ages. It never steps, and runs on while the machine sleeps. */
static inline uint64_t os_now(void)
{
    return os_clock(CLOCK_BOOTTIME);
}

/* The same, but it stands still while the machine sleeps. It is for waiting on another of our processes. */
static inline uint64_t os_awake(void)
{
    return os_clock(CLOCK_MONOTONIC);
}

/* Nanoseconds since 1970, by a clock that may step either way. */
static inline uint64_t os_wall_clock(void)
{
    return os_clock(CLOCK_REALTIME);
}

static inline sw_time os_time(void)
{
    return (sw_time){ os_now(), os_wall_clock() };
}

static inline struct timespec os_timespec(uint64_t ns)
{
    return (struct timespec){ (time_t)(ns / SW_SECOND), (long)(ns % SW_SECOND) };
}

/* Rounded up, and within what poll takes. */
static inline int os_milliseconds_until(uint64_t deadline)
{
    uint64_t now = os_now();
    return now >= deadline ? 0 : (int)SW_MIN((deadline - now - 1) / SW_MILLISECOND + 1, (uint64_t)INT32_MAX);
}
