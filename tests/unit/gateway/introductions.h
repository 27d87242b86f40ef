/* What must hold, for any input, of the two ways in which a user is told of a gateway. Each returns whether
 * it was accepted. */
#pragma once

#include "services/lewes/invitation.h"
#include "services/lewes/published.h"

bool expect_sound_invitation(sw_text text);

/* As it is, and then as the data of a document that is properly signed. */
bool expect_sound_keys(sw_text json);
