/* Numbers and addresses as stock spells them. It reads them with Zig's parsers, which take more than C's: a
 * sign, inner underscores, and leading zeros that are not octal. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/text.h"

/* Each returns NULL, or stock's name for the error. The second also takes a float with a whole value. */
const char *sw_subnetra_parse_integer(sw_text text, uint32_t max, uint32_t *value);
const char *sw_subnetra_parse_number(sw_text text, uint32_t max, uint32_t *value);

bool sw_subnetra_parse_ipv4(sw_text text, uint32_t *address);
