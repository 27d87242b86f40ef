/* This side's signing key, and keys as text. */
#pragma once

#include <sealwire/xenia.h>

#include "runtime/state.h"

typedef struct {
    os_path directory;
    uint8_t seed[SW_XENIA_KEY_SIZE], key[SW_XENIA_KEY_SIZE];
} xenia_identity;

/* Reads it, or makes it on first use. Wipe it afterwards. False after saying why not. */
bool xenia_identity_load(xenia_identity *identity, const char *state_directory);

sw_label xenia_format_key(const uint8_t key[SW_XENIA_KEY_SIZE]);
