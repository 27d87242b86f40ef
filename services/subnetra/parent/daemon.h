/* The parent process of a running node. It keeps the privilege to read the config, bind ports and set routes,
 * and reads nothing from the network. */
#pragma once

#include "services/subnetra/parent/peer_source.h"

typedef struct {
    const char *config_path;
    const char *state_dir; /* NULL for the default */
    bool has_metrics;
    sw_endpoint metrics;
    bool stock;
    bool no_port_search; /* on a member */
} subnetra_options;

/* Runs until stopped. `source` is NULL where nothing can enrol. Returns NULL, or stock's name for a failure
 * that it has explained. */
const char *subnetra_daemon_run(const subnetra_options *options, const subnetra_peer_source *source);
