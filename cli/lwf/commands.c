#include "cli/lwf/commands.h"

const cli_command lwf_command = {
    .name = "lwf",
    .summary = "Deliver signed, encrypted files, live or through a relay",
    .example = "sealwire lwf keygen                  # prints your address\n"
               "sealwire lwf contact add bob lwf3:... --at bob.example\n"
               "sealwire lwf send bob report.pdf     # while Bob runs 'sealwire lwf recv'",
    .commands =
        (const cli_command *const[]){ &lwf_keygen, &lwf_id, &lwf_contact_group, &lwf_send, &lwf_recv,
                                      &lwf_seal, &lwf_open, &lwf_relay, &lwf_switch, &lwf_inspect, NULL },
};
