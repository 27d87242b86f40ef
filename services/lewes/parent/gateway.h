/* The gateway's privileged parent. It holds the store and runs wg(8), and parses nothing that a client sends.
 */
#pragma once

#include "core/endpoint.h"

typedef struct {
    const char *config_path;
    const char *state_dir;      /* NULL for the default */
    const sw_endpoint *metrics; /* NULL for none */
    bool check_only;
} lewes_gateway_options;

/* Serves until it is stopped. False after saying why not. */
bool lewes_gateway_run(const lewes_gateway_options *options);
