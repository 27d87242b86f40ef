#include "cli/lewes/commands.h"

const cli_command lewes_command = {
    .name = "lewes",
    .summary = "Admit clients to a VPN for anonymous prepaid tickets",
    .example = "sealwire lewes init vpn.example.org --nat",
    .commands = (const cli_command *const[]){ &lewes_init, &lewes_gateway, &lewes_id, &lewes_peers,
                                              &lewes_connect, &lewes_register, &lewes_balance, &lewes_probe,
                                              &lewes_authority, &lewes_wallet, &lewes_ticket, NULL },
};
