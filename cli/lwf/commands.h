/* Each command is defined, with its help, in the file that carries it out. */
#pragma once

#include "cli/command.h"

extern const cli_command lwf_command;
extern const cli_command lwf_keygen, lwf_id, lwf_contact_group, lwf_send, lwf_recv, lwf_seal, lwf_open,
    lwf_relay, lwf_switch, lwf_inspect;

/* clang-format off */
#define LWF_STATE_OPTION { "state-dir", "DIR", "Where the key, contacts and mail are kept" }
#define LWF_JSON_OPTION { "json", NULL, "Print JSON" }
/* clang-format on */
