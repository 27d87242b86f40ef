/* What `connect` was asked to do. */
#pragma once

#include <sealwire/xenia.h>

#include "core/remote.h"
#include "services/xenia/code.h"

typedef enum { XENIA_NO_FILES, XENIA_GET, XENIA_PUT, XENIA_LIST } xenia_file_verb;

typedef struct {
    xenia_file_verb verb;
    const char *path;
    const char *to; /* NULL, a new name, or a directory with a slash after it */
    bool replace;
} xenia_file_request;

typedef struct {
    const char *state_directory; /* may be NULL */
    sw_remote remote;
    xenia_code code;
    sw_xenia_scope scope;
    uint32_t secs;
    const char *name, *reason;
    bool has_host_key;
    uint8_t host_key[SW_XENIA_KEY_SIZE];
    xenia_file_request only; /* with a verb, it does this and leaves */
} xenia_connect_options;
