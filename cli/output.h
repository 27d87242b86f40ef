/* Results, on stdout. */
#pragma once

#include "runtime/format.h"

/* Writes `out` to stdout and releases it. Returns the exit status: a full disk is a failure. */
int cli_print(sw_buffer *out);

/* Prints `value` on one line and releases it. Returns the exit status. */
int cli_print_json(json_t *value);
