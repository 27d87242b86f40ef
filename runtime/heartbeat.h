/* How a child shows its parent that its loop still turns. The parent kills one that is silent for
 * RT_HUNG_MS. In a process that is no child these do nothing. */
#pragma once

#include <stdatomic.h>

#include "runtime/event.h"

enum { RT_HEARTBEAT_MS = 2000, RT_HUNG_MS = 11000 };

/* `beats` is in memory that the parent shares. */
void rt_heartbeat_attach(atomic_uint *beats);

/* Call it at least every RT_HEARTBEAT_MS. It makes no system call, and is safe in a signal handler. */
void rt_heartbeat(void);

/* For a child whose loop is libevent's. False if out of memory. */
bool rt_heartbeat_start(struct event_base *base);
