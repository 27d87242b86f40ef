/* The log of registrations. A line names the client's key, and never its address or anything of its ticket,
 * so the log cannot tie a client to a purchase. */
#pragma once

#include "runtime/event.h"
#include "services/lewes/messages.h"

typedef struct {
    bool mock;
    unsigned lines; /* of those that cost their sender nothing, in this period */
    rt_event period_ends;
} lewes_log;

/* False if out of memory. */
bool lewes_log_init(lewes_log *log, struct event_base *base, bool mock);
void lewes_log_add(lewes_log *log, const lewes_job *job, const lewes_outcome *outcome);
