/* An authority's keys in a state directory. Each call explains its own failure. */
#pragma once

#include <sealwire/lewes.h>

/* Makes the secret key, or takes it from the file `from` if that is not NULL. One that is there is kept.
 * Writes the public key to authority.pem, and to `pem`. */
bool lewes_authority_init(const char *directory, const char *from, char pem[SW_LEWES_PEM_TEXT]);

sw_lewes_authority *lewes_authority_load(const char *directory);
