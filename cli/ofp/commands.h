/* Each command is defined, with its help, in the file that carries it out. */
#pragma once

#include "cli/command.h"

extern const cli_command ofp_command;

extern const cli_command ofp_serve, ofp_send, ofp_ping, ofp_discover, ofp_id, ofp_secret, ofp_pins;

/* Every command takes these, so that one set of flags serves a whole script. */
// clang-format off
#define OFP_COMMON_OPTIONS \
    { "state-dir", "DIR", "Where the identity and the pins are kept" }, \
    { "secret-file", "FILE", "The shared secret, where needed (default: $SEALWIRE_OFP_SECRET)" }
#define OFP_JSON_OPTION { "json", NULL, "Print JSON" }
// clang-format on
