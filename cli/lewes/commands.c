#include "cli/lewes/commands.h"

const cli_command lewes_command = {
    .name = "lewes",
    .summary = "Admit clients to a VPN for anonymous prepaid tickets",
    .example = "sealwire lewes id",
    .commands = (const cli_command *const[]){ NULL },
};
