/* Each command is defined, with its help, in the file that carries it out. */
#pragma once

#include "cli/command.h"

extern const cli_command ofp_command;

extern const cli_command ofp_serve, ofp_send, ofp_ping, ofp_discover, ofp_id, ofp_secret, ofp_pins;

/* Every command takes --state-dir and --secret-file, used or not, so that one set of flags serves a whole
 * script. */
// clang-format off
#define OFP_STATE_OPTION { "state-dir", "DIR", "Where the identity and the pins are kept" }
#define OFP_NETWORK_OPTIONS OFP_STATE_OPTION, \
    { "secret-file", "FILE", "The shared secret (default $SEALWIRE_OFP_SECRET)" }
#define OFP_LOCAL_OPTIONS OFP_STATE_OPTION, { "secret-file", "FILE", NULL }
#define OFP_JSON_OPTION { "json", NULL, "Print JSON" }
// clang-format on
