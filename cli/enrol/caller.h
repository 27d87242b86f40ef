/* One call from a spoke to its hub. A child of its own connects, enters the sandbox, and only then reads
 * the spoke's seed. The session's keys end with it. */
#pragma once

#include "cli/enrol/message.h"
#include "runtime/child.h"

enum { ENROL_CALL_MS = 25000 }; /* more than all of a call's steps together */

typedef struct {
    uint8_t answered, transient; /* not bool, since a child may write any byte */
    char cause[160];             /* if it was not answered */
    enrol_answer answer;
    sw_subnetra_cidr
        left_out; /* of the plan: a route that covers the hub's own address. Else its prefix is 0 */
} enrol_outcome;

/* `directory` holds the identity. If the call cannot start, `outcome` says why. */
bool enrol_call_start(rt_child *call, const enrol_hub *hub, const char *directory,
                      const enrol_request *request, enrol_outcome *outcome);

/* Waits for the answer to a request of this kind. A plan in it is sound. Wipe the outcome. */
void enrol_call_hear(rt_child *call, enrol_kind kind, enrol_outcome *outcome);

/* After a new key is in place. Once that is answered too, the child stays until the hub hangs up. */
void enrol_call_commit(rt_child *call);
