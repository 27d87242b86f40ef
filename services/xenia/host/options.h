/* What `host` was asked to do. */
#pragma once

#include <sealwire/xenia.h>

#include "core/remote.h"

typedef struct {
    const char *state_directory, *allow_list, *directory, *record; /* each may be NULL */
    bool relayed;
    sw_remote relay;
    sw_endpoint listen;
    sw_xenia_scope max_scope;
    uint32_t wait_secs, max_secs, rekey_secs;
    char **command; /* NULL for the user's shell */
} xenia_host_options;
