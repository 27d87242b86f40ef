/* Each command is defined, with its help, in the file that carries it out. */
#pragma once

#include "cli/command.h"
#include "services/subnetra/parent/daemon.h"

extern const cli_command subnetra_command;

extern const cli_command subnetra_keygen, subnetra_init, subnetra_add_spoke, subnetra_check, subnetra_up,
    subnetra_status, subnetra_doctor, subnetra_reload, subnetra_rebind, subnetra_policy, subnetra_save,
    subnetra_invite, subnetra_join, subnetra_revoke, subnetra_ping_command;

/* The options that `up` and `join` share. False after a usage error. */
bool subnetra_read_options(const cli_call *call, subnetra_options *options);

/* The program under stock's two names. `words` follows the name. */
int subnetra_stock_daemon(char **words);
int subnetra_stock_client(char **words);
