/* LWF's part of the state directory, and the key in it. */
#pragma once

#include <sealwire/lwf.h>

#include "runtime/state.h"

/* Start from { 0 }. */
typedef struct {
    const char *state_dir; /* as the user chose it, or NULL */
    os_path directory;
    uint8_t *seed; /* in locked memory */
    sw_lwf_id id;
} lwf_home;

/* Makes nothing. */
void lwf_home_find(lwf_home *home, const char *state_dir);

/* These two are false after saying why not. */
bool lwf_home_read_key(lwf_home *home);
bool lwf_home_create_key(lwf_home *home);

/* As rt_state_directory, for one that only a single daemon may use. It stays locked until we exit. */
bool lwf_home_claim(const lwf_home *home, const char *command, const char *beneath, os_path *path);

void lwf_home_release(lwf_home *home);
