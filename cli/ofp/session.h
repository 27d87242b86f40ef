/* One connection, for a command that asks something and exits. */
#pragma once

#include "cli/ofp/pin_file.h"
#include "cli/ofp/target.h"

typedef struct {
    ofp_target target;
    uint32_t timeout_secs;
    ofp_pin_file pins;
    sw_ofp_node *node;
    sw_ofp_link *link;
    int fd;
} ofp_session;

/* Dials the first argument and shakes hands. Returns the exit status so far. Close the session either way. */
int ofp_session_open(ofp_session *session, const cli_call *call, uint32_t default_timeout_secs);

/* Takes the result of making a request, and waits for its answer. NULL after saying why there is none. */
const sw_ofp_event *ofp_session_answer(ofp_session *session, sw_status asked);

void ofp_session_close(ofp_session *session);
