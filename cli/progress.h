/* The line that a long transfer keeps up to date on a terminal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    uint64_t due_at; /* by os_now, and UINT64_MAX for never */
    bool shown;
} cli_progress;

/* It writes to stderr, but not for a transfer that is over at once. */
cli_progress cli_progress_start(bool on_terminal);

/* Call it as often as you like. */
void cli_progress_show(cli_progress *progress, uint64_t done, uint64_t size);
void cli_progress_end(cli_progress *progress);
