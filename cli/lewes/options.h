/* Options that several commands share, and the words for a key exchange. */
#pragma once

#include "cli/command.h"
#include "services/lewes/customer/registration.h"
#include "services/lewes/kem.h"

#define LEWES_GATEWAY_HELP                                                                                   \
    "GATEWAY is an invitation, or HOST[:PORT] followed by the KEY that 'id' prints there."

/* clang-format off */
#define LEWES_DIAL_OPTIONS \
    { "wire", "N", "1 or 2 (default: 2 with an invitation or --keys, else 1)" }, \
    { "kem", "KEM", "On wire 1: x-wing (default), ml-kem-768, or x25519 for Nym's 2026.2" }, \
    LEWES_TRUST_OPTIONS
#define LEWES_TRUST_OPTIONS \
    { "pin", "HASH", "Require the gateway's static KEM key to have this hash" }, \
    { "keys", "FILE", "The gateway's signed keys, as Nym's nodes serve them at /api/v1/lewes-protocol" }, \
    LEWES_TIMEOUT_OPTION
#define LEWES_TIMEOUT_OPTION \
    { "timeout", "TIME", "For each step (default 10s to connect, 15s to shake hands, 30s for an answer)" }
#define LEWES_VIA_OPTIONS \
    { "via", "ENTRY", "Go through this entry gateway: an invitation, or an address that its key follows" }, \
    { "via-pin", "HASH", "The same as --pin, for the entry" }, \
    { "via-keys", "FILE", "The same as --keys, for the entry" }
#define LEWES_TUNNEL_OPTIONS \
    { "allowed-ips", "LIST", "What to send through the tunnel (default: everything)" }, \
    { "dns", "LIST", "Name servers to use while the tunnel is up" }, \
    { "mock", NULL, "Send a mock ticket even if there is a wallet" }, \
    { "reuse-shown", NULL, "If no other is left, spend a ticket that a gateway saw and refused" }
/* clang-format on */

/* Reads the gateway from the arguments, and into `entry` the one of --via, with the options above. `wire` is
 * the only one that the command speaks, or 0. Returns the exit status. */
int lewes_targets_parse(const cli_call *call, unsigned wire, lewes_target *gateway, lewes_target *entry);

/* The same and the rest of a registration, but for its files. Zero it first, and wipe it afterwards. */
int lewes_registration_parse(const cli_call *call, unsigned wire, lewes_registration *registration);

/* These four return false after a usage error. An interface's name must leave room for `spare` more
 * characters. */
bool lewes_address_parse(const cli_call *call, const char *address, uint16_t default_port, sw_remote *remote);
bool lewes_timeout_parse(const cli_call *call, unsigned *timeout_ms);
bool lewes_interface_check(const cli_call *call, const char *name, size_t spare);
bool lewes_device_parse(const cli_call *call, const char **device);

/* Leaves `type` alone if --type is not given. False after a usage error. */
bool lewes_ticket_type_option(const cli_call *call, sw_lewes_ticket_type *type);

/* The line that says whether it was post-quantum. */
void lewes_add_exchange(sw_buffer *out, sw_lewes_kem kem);
