/* The decoder and the encoder on text that is not theirs to change. */
#pragma once

#include "tests/unit/ofp/nodes.h"

/* Decodes, and on success sets `encoded` to the message as we would write it: without `at` if its type is
 * unknown, since we never write such a one. */
sw_status recode(sw_text json, sw_ofp_kind *kind, sw_text *encoded);
