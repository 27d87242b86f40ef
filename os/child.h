/* Children that do the work which needs no privilege. */
#pragma once

#include <stddef.h>
#include <sys/types.h>

typedef struct {
    pid_t pid; /* 0: not running */
    int channel;
} os_child;

/* Returns the child's exit status. */
typedef int os_child_main(int channel, void *context);

/* Forks. The child has no capabilities, is not root if it can avoid that, and holds no descriptor but stderr
 * and the channel. It ignores the signals that stop a daemon, and must end when the channel closes. It sees a
 * copy of our memory, so start it while that holds no secret. */
int os_child_start(os_child *child, const char *name, os_child_main *run, void *context);

/* Closes the channel and waits, killing a child that takes more than `patience_ms`. Returns the wait status.
 */
int os_child_stop(os_child *child, unsigned patience_ms);
