/* A gateway's peers, from its store, whether or not it is running. Both return false after saying why not. */
#pragma once

#include "services/lewes/store.h"

typedef struct {
    const char *state_dir;   /* NULL for the default */
    const char *config_path; /* NULL for the one that the gateway last ran */
} lewes_peers_options;

/* Appends lewes_peer after lewes_peer. */
bool lewes_peers_list(const lewes_peers_options *options, sw_buffer *peers);

/* Give its `mode` and `key`, and get the rest as it was. The gateway acts on it at its next metering. */
bool lewes_peers_remove(const lewes_peers_options *options, lewes_peer *peer);
