/* Each command is defined, with its help, in the file that carries it out. */
#pragma once

#include "cli/command.h"

/* clang-format off */
#define LEWES_STATE_OPTION { "state-dir", "DIR", "Where the keys, the wallet and the gateway's store are kept" }
#define LEWES_JSON_OPTION { "json", NULL, "Print JSON" }
/* clang-format on */

extern const cli_command lewes_command, lewes_gateway, lewes_id, lewes_register, lewes_probe, lewes_peers;
extern const cli_command lewes_init, lewes_connect, lewes_balance, lewes_authority, lewes_wallet,
    lewes_ticket;
