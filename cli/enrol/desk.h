/* The hub's sandboxed listener. It proves who a spoke is, and puts its request to the parent, which decides.
 */
#pragma once

#include "cli/enrol/message.h"
#include "runtime/child.h"

typedef enum {
    DESK_START,    /* to it: the hub's seed, and the listening socket */
    DESK_PETITION, /* from it: enrol_petition, which is answered with an enrol_answer of this type */
    DESK_RECALL,   /* to it, at any time: an identity, or nothing for all. Those spokes are to call again */
    DESK_REFUSALS, /* from it: a uint64_t for each of its own kinds of refusal, counted since the last */
} enrol_desk_message;

typedef struct {
    uint8_t key[SW_LEWES_KEY_SIZE];
    enrol_request request;
} enrol_petition;

typedef enum { DESK_CROWDED, DESK_RATE, DESK_PROTOCOL, DESK_TIMEOUT, DESK_REFUSAL_KINDS } enrol_desk_refusal;

rt_child_main enrol_desk_main;
