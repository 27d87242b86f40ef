#include "cli/subnetra/commands.h"

const cli_command subnetra_command = {
    .name = "subnetra",
    .summary = "Join machines and LANs into one encrypted network",
    .details =
        "Commands for a running node find it at $SUBNETRA_SOCK, by default /run/subnetra/subnetra.sock.",
    .example = "sealwire subnetra init --endpoint hub.example laptop\n"
               "sealwire subnetra up hub.json       # on the hub\n"
               "sealwire subnetra up laptop.json    # on the laptop",
    .commands =
        (const cli_command *const[]){ &subnetra_init, &subnetra_add_spoke, &subnetra_keygen, &subnetra_check,
                                      &subnetra_up, &subnetra_status, &subnetra_doctor, &subnetra_reload,
                                      &subnetra_rebind, &subnetra_policy, &subnetra_save, NULL },
};
