#include "cli/lewes/commands.h"

const cli_command lewes_command = {
    .name = "lewes",
    .summary = "Admit clients to a VPN for anonymous prepaid tickets",
    .example = "sealwire lewes id",
    .commands =
        (const cli_command *const[]){ &lewes_gateway, &lewes_id, &lewes_register, &lewes_probe, &lewes_peers,
                                      &lewes_authority, &lewes_wallet, &lewes_ticket, NULL },
};
