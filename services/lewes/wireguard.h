/* A WireGuard interface, by way of wg(8) and wg-quick(8). */
#pragma once

#include <sealwire/lewes.h>

#include "services/lewes/pool.h"

typedef struct {
    uint8_t key[SW_LEWES_KEY_SIZE];
    lewes_addresses addresses;      /* the first /32 and /128 that it is allowed, or zeros */
    uint8_t psk[SW_LEWES_KEY_SIZE]; /* or zeros */
    int64_t bytes;                  /* both ways */
    bool ours;                      /* the caller's to set */
} lewes_wg_peer;

/* Set `name` and zero the rest. */
typedef struct {
    const char *name;
    uint8_t key[SW_LEWES_KEY_SIZE];
    uint16_t port;
    sw_buffer peers; /* lewes_wg_peer, in the order of their keys */
    char error[256]; /* of the last failure */
} lewes_wg;

/* Each of these two leaves the last reading in place if it fails. */
bool lewes_wg_read(lewes_wg *wg);
bool lewes_wg_parse(lewes_wg *wg, sw_text dump);

lewes_wg_peer *lewes_wg_find(const lewes_wg *wg, const uint8_t key[SW_LEWES_KEY_SIZE]);

/* List peers with the first, then add them all with the second. One that is there keeps its counters. */
void lewes_wg_list(sw_buffer *list, const uint8_t key[SW_LEWES_KEY_SIZE], const lewes_addresses *addresses,
                   const uint8_t psk[SW_LEWES_KEY_SIZE]);
bool lewes_wg_add(lewes_wg *wg, const sw_buffer *list);

/* `keys` lie back to back. */
bool lewes_wg_remove(lewes_wg *wg, sw_text keys);

#define LEWES_WG_DIRECTORY "/etc/wireguard" /* the only one that AppArmor lets wg-quick read on Ubuntu */

/* Whether wg-quick takes this as the name of an interface. */
bool lewes_wg_is_name(sw_text name);

/* Runs `wg-quick ACTION CONFIG`. False after saying why not. */
bool lewes_wg_quick(const char *action, const char *config);

/* Whether a new interface on this host can have an IPv6 address. */
bool lewes_host_has_ipv6(void);
