/* Setting up a gateway: its authority, its keys, its config and its WireGuard interface. */
#pragma once

#include "services/lewes/client.h"

#define LEWES_DEFAULT_CONFIG "/etc/sealwire/lewes.toml" /* which the unit runs */

typedef struct {
    const char *state_dir; /* NULL for the default */
    const char *config_path;
    sw_remote remote; /* where customers reach the control port */
    /* These go into a config that is new. The names and the pool have been checked. */
    const char *interface, *ipv4_pool;
    uint16_t wireguard_port;
    bool nat;
    bool customised; /* the user chose one of them */
} lewes_setup_options;

/* Makes what is missing, keeps what is there, and gives what a customer must know. False after saying why
 * not. */
bool lewes_setup(const lewes_setup_options *options, lewes_target *gateway);
