#include "cli/subnetra/commands.h"

static const cli_command *const commands[] = {
    &subnetra_init,      &subnetra_up,
#ifndef SW_ROUTER
    &subnetra_invite,    &subnetra_join,   &subnetra_revoke, &subnetra_ping_command,
#endif
    &subnetra_add_spoke, &subnetra_keygen, &subnetra_check,  &subnetra_status,       &subnetra_doctor,
    &subnetra_reload,    &subnetra_rebind, &subnetra_policy, &subnetra_save,         NULL,
};

const cli_command subnetra_command = {
    .name = "subnetra",
    .summary = "Join machines and LANs into one encrypted network",
    .details =
        "Commands for a running node find it at $SUBNETRA_SOCK, by default /run/subnetra/subnetra.sock.",
    .example = "sealwire subnetra init --endpoint hub.example --enrol\n"
               "sealwire subnetra up hub.json &    # on the hub\n"
               "sealwire subnetra invite laptop    # prints a token\n"
               "sealwire subnetra join -           # on the laptop: paste it\n"
               "sealwire subnetra ping hub         # there, from a second terminal",
    .commands = commands,
};
