/* Recordings of the reference daemon. */
#pragma once

#include "tests/unit/ofp/mock.h"

sw_text bytes_at(const json_t *object, const char *key); /* from hex */
json_t *message_in(const json_t *frame);

/* A node with the id, name and agents of a handshake. `seed` is in hex, or NULL for any. */
sw_ofp_node *node_behind(const json_t *file, const json_t *hello, const char *seed);
