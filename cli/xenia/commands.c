#include "cli/xenia/commands.h"

const cli_command xenia_command = {
    .name = "xenia",
    .summary = "Let a technician into a terminal, under signed and revocable consent",
    .example = "sealwire xenia host --relay relay.example    # prints a line to pass on\n"
               "sealwire xenia connect relay.example:4747 CODE --scope input",
    .commands = (const cli_command *const[]){ &xenia_host, &xenia_connect, &xenia_relay, &xenia_audit,
                                              &xenia_id, NULL },
};
