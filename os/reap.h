/* Waiting for a child's end, never without a deadline. The times are os_awake's. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* False if it is still there at the deadline. */
bool os_reap(pid_t pid, uint64_t deadline, int *status);

/* For one that was sent SIGKILL, which does not end a process that is stuck in the kernel or has become
 * another user's. Such a one is left behind, with a warning, two seconds after `killed_at`. */
void os_reap_killed(pid_t pid, uint64_t killed_at, int *status);
