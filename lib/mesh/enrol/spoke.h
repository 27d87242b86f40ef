/* A joined spoke's side of enrolment: when to call the hub, and what to make of its answers. */
#pragma once

#include "mesh/enrol/rotation.h"

typedef struct {
    sw_enrol_key_calls keys; /* its context serves the others too */
    /* Each of these two is answered, later, by sw_enrol_spoke_on_answer or sw_enrol_spoke_on_failure. The
     * first ends any call that is still open. */
    void (*call)(void *context, const sw_enrol_request *request);
    void (*continue_call)(void *context, const sw_enrol_request *request);
    /* Ends the call. Soon afterwards, with a back-off, call sw_enrol_spoke_call. */
    void (*retry)(void *context);
    void (*on_plan)(void *context, const sw_enrol_plan *plan);
    void (*on_confirmed)(void *context);
    void (*on_revoked)(void *context);
    /* These two are called only by a hub with the mesh on. The first takes its offer, and gives our key; or
     * is false after saying why not. The second comes once the hub has our key. End the call then. */
    bool (*on_mesh_offer)(void *context, const sw_enrol_answer *offer, sw_mesh_public_key *our_key);
    void (*on_mesh_agreed)(void *context);
} sw_enrol_spoke_calls;

/* Set `calls`, `policy` and rotation.id, and zero the rest. */
typedef struct {
    sw_enrol_spoke_calls calls;
    sw_enrol_policy policy;
    sw_enrol_rotation rotation;
    uint8_t awaited; /* the kind of request that is unanswered, or 0 */
    bool asked_for_mesh;
    uint64_t called_ns;
    uint64_t due_ns; /* of the next call while all is well, and else 0 */
} sw_enrol_spoke;

void sw_enrol_spoke_call(sw_enrol_spoke *spoke, uint64_t now);

/* `answer` is of the awaited kind, and its verdict is no later than SW_ENROL_STRANGER. */
void sw_enrol_spoke_on_answer(sw_enrol_spoke *spoke, uint64_t now, const sw_enrol_answer *answer);
void sw_enrol_spoke_on_failure(sw_enrol_spoke *spoke, const char *cause);

/* After a rotation the call stays open, and the hub closes it when it stops or has a new plan. */
void sw_enrol_spoke_on_closed(sw_enrol_spoke *spoke);

/* Every SW_ENROL_TICK_MS, and at due_ns. */
void sw_enrol_spoke_tick(sw_enrol_spoke *spoke, uint64_t now);
