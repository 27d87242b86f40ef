#include "cli/ofp/commands.h"

const cli_command ofp_command = {
    .name = "ofp",
    .summary = "Reach a LibreFang daemon's agents, or offer commands as agents",
    .details = "OFP is authenticated but NOT ENCRYPTED. Beyond loopback, run it inside a Subnetra network.\n"
               "An ADDRESS is [NODE_ID@][HOST:]PORT[/DIALECT], such as 10.77.0.1:9090.",
    .example = "sealwire ofp secret --secret-file secret\n"
               "sealwire ofp serve --secret-file secret --state-dir server --agent shout='tr a-z A-Z' &\n"
               "sealwire ofp send --secret-file secret 9090 shout hello",
    .commands = (const cli_command *const[]){ &ofp_serve, &ofp_send, &ofp_ping, &ofp_discover, &ofp_id,
                                              &ofp_secret, &ofp_pins, NULL },
};
