/* The side that helps. */
#pragma once

#include <sealwire/xenia.h>

#include "core/remote.h"
#include "services/xenia/code.h"

typedef struct {
    const char *state_directory; /* may be NULL */
    sw_remote remote;
    xenia_code code;
    sw_xenia_scope scope;
    uint32_t secs;
    const char *name, *reason;
    const char *get, *put; /* with either, it moves one file and leaves */
    bool has_host_key;
    uint8_t host_key[SW_XENIA_KEY_SIZE];
} xenia_connect_options;

/* Wipes the code. False after saying what failed. */
bool xenia_connect_run(xenia_connect_options *options);
