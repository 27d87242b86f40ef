/* LWF's part of the state directory, and the key in it. */
#pragma once

#include <sealwire/lwf.h>

#include "cli/command.h"
#include "runtime/state.h"

/* Start from { 0 }. */
typedef struct {
    os_path directory;
    uint8_t *seed; /* in locked memory */
    sw_lwf_id id;
} lwf_home;

/* Makes nothing. */
void lwf_home_find(lwf_home *home, const cli_call *call);

/* False after saying why not. */
bool lwf_home_read_key(lwf_home *home);

/* As cli_state_directory, for one that only a single daemon may use. It stays locked until we exit. */
bool lwf_home_claim(const cli_call *call, const char *beneath, os_path *path);

void lwf_home_release(lwf_home *home);
