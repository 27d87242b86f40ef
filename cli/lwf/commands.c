#include "cli/lwf/commands.h"

const cli_command lwf_command = {
    .name = "lwf",
    .summary = "Deliver signed, encrypted files, live or through a relay",
    .example = "sealwire lwf id",
    .commands = (const cli_command *const[]){ NULL },
};
