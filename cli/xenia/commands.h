/* Each command is defined, with its help, in the file that carries it out. */
#pragma once

#include "cli/command.h"

extern const cli_command xenia_command;

extern const cli_command xenia_host, xenia_connect, xenia_relay, xenia_audit, xenia_id;

// clang-format off
#define XENIA_STATE_OPTION { "state-dir", "DIR", "Where the identity and the receipts are kept" }
#define XENIA_UNUSED_STATE_OPTION { "state-dir", "DIR", NULL }
// clang-format on
