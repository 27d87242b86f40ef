/* The line that a long transfer keeps up to date on a terminal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    uint64_t due_at; /* by os_now, and UINT64_MAX for never */
    bool shown;
} rt_progress;

/* It writes to stderr, but not for a transfer that is over at once. */
rt_progress rt_progress_start(bool on_terminal);

/* Call it as often as you like. */
void rt_progress_show(rt_progress *progress, uint64_t done, uint64_t size);
void rt_progress_end(rt_progress *progress);
