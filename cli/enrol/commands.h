/* Enrolment joins two protocols: Lewes sessions admit Subnetra's spokes, and carry their keys. */
#pragma once

#include "cli/command.h"

extern const cli_command subnetra_invite, subnetra_join, subnetra_revoke;
