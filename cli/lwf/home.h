/* LWF's part of the state directory, and the key in it. */
#pragma once

#include <sealwire/lwf.h>

#include "cli/state.h"

/* Start from { 0 }. */
typedef struct {
    os_path directory;
    uint8_t *seed; /* in locked memory */
    sw_lwf_id id;
} lwf_home;

/* Makes nothing. */
void lwf_home_find(lwf_home *home, const cli_call *call);

/* These are false after saying why not. `name` is "" for the home itself. */
bool lwf_home_make(const lwf_home *home, const char *name, os_path *path);
bool lwf_home_read_key(lwf_home *home);

/* Makes and locks a directory that only one `command` may use. Returns the descriptor, or -1 after saying why
 * not. */
int lwf_home_claim(const lwf_home *home, const char *name, const char *command, os_path *path);

void lwf_home_release(lwf_home *home);
