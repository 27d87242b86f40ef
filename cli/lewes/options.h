/* Options that several commands share, and the words for a key exchange. */
#pragma once

#include "cli/command.h"
#include "services/lewes/client.h"
#include "services/lewes/kem.h"

/* clang-format off */
#define LEWES_DIAL_OPTIONS \
    { "kem", "KEM", "The key exchange: x-wing (default), ml-kem-768, or x25519 for Nym's gateways" }, \
    { "pin", "HASH", "Require the gateway's static KEM key to have this hash" }, \
    { "timeout", "SECONDS", "For each step (default 10 to connect, 15 to shake hands, 30 for an answer)" }
/* clang-format on */

/* Also reads --kem, and the pin in `pin_option`. These two return false after a usage error. */
bool lewes_target_parse(const cli_call *call, const char *address, const char *key, const char *pin_option,
                        lewes_target *target);
bool lewes_timeout_parse(const cli_call *call, unsigned *timeout_ms);

/* Leaves `type` alone if --type is not given. False after a usage error. */
bool lewes_ticket_type_option(const cli_call *call, sw_lewes_ticket_type *type);

/* The line that says whether it was post-quantum. */
void lewes_add_exchange(sw_buffer *out, sw_lewes_kem kem);
