/* Writing the configs of a hub and its spokes. They use nothing that stock lacks, unless the hub's endpoint
 * is a host name or IPv6. */
#pragma once

#include <sealwire/subnetra.h>

#include "cli/command.h"

enum { SUBNETRA_DEFAULT_PORT = 18020, SUBNETRA_DEFAULT_MTU = 1436 };

typedef struct {
    sw_subnetra_cidr subnet;
    uint16_t hub_id, mtu;
    bool obfuscate;
    char endpoint[264]; /* where spokes find the hub */
    uint16_t port;
    bool enrol; /* on the same port number, over TCP */
} subnetra_network;

typedef struct {
    const char *name;
    uint16_t id;
    uint32_t address;
    char psk[2 * SW_SUBNETRA_KEY_SIZE + 1]; /* wipe it */
} subnetra_spoke;

void subnetra_new_key(char hex[2 * SW_SUBNETRA_KEY_SIZE + 1]);

/* Takes "HOST" or "HOST:PORT", where network->port is the default, and lowers the MTU for IPv6. With no text
 * it takes an address of this host, and says so. False after a usage error. */
bool subnetra_network_set_endpoint(subnetra_network *network, const cli_call *call, sw_text text);

/* False after a usage error. */
bool subnetra_check_spoke_name(const cli_call *call, const char *name);

/* The hub's config is its head, an entry for each spoke with commas between, and its tail. */
void subnetra_add_hub_head(sw_buffer *out, const subnetra_network *network, uint32_t address);
void subnetra_add_hub_entry(sw_buffer *out, const subnetra_spoke *spoke);
#define SUBNETRA_CONFIG_TAIL "\n  ]\n}\n"

/* These two never overwrite. False after saying why not. */
bool subnetra_create_config(const char *path, const sw_buffer *text);
bool subnetra_create_spoke_config(const char *path, const subnetra_network *network,
                                  const subnetra_spoke *spoke);
