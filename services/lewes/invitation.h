/* One line that holds all that a customer needs to know of a gateway:
 *
 *   lewes:HOST:PORT/KEY/PIN/AUTHORITY
 *
 * KEY is its identity, PIN the hash of its ML-KEM key, and AUTHORITY the fingerprint of the key whose tickets
 * it takes. The last two may be empty. Nothing in it is secret. */
#pragma once

#include "services/lewes/client.h"

#define LEWES_INVITATION_PREFIX "lewes:"

enum { LEWES_MAX_INVITATION = 512 };

void lewes_invitation_write(sw_buffer *out, const lewes_target *target);

/* These two overlook the quotes, spaces and line breaks that mail adds. */
bool lewes_is_invitation(sw_text text);

/* Gives a target on wire 2. Returns NULL, or what is wrong. */
const char *lewes_invitation_read(sw_text text, lewes_target *target);
