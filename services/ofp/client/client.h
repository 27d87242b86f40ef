/* One connection, for a command that asks something and exits. */
#pragma once

#include "services/ofp/pin_file.h"
#include "services/ofp/target.h"

typedef struct {
    const char *state_directory, *secret_file; /* either may be NULL */
    ofp_target target;
    bool pinned_only;
    uint32_t timeout_secs;
} ofp_client_options;

typedef struct {
    const ofp_client_options *options;
    ofp_pin_file pins;
    sw_ofp_node *node;
    sw_ofp_link *link;
    int fd;
    int32_t error_code; /* of the peer's refusal or error, or 0 */
} ofp_client;

/* Dials and shakes hands. False after saying why not. Close the client either way. */
bool ofp_client_open(ofp_client *client, const ofp_client_options *options);

/* Takes the result of making a request, and waits for its answer. NULL after saying why there is none. */
const sw_ofp_event *ofp_client_answer(ofp_client *client, sw_status asked);

void ofp_client_close(ofp_client *client);
