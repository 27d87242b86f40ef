/* What the checks of `doctor` share. */
#pragma once

#include <jansson.h>
#include <sealwire/subnetra.h>

#include "core/endpoint.h"

typedef enum { DOCTOR_OK, DOCTOR_NOTE, DOCTOR_FAIL } doctor_verdict;

extern const char *const doctor_verdicts[]; /* their names */

typedef struct {
    const sw_subnetra_config *config; /* NULL if there is none to be had */
    json_t *status;                   /* NULL unless a node is running */
    const char *tun;
    unsigned link, mtu; /* 0 unless the device is up */
    int netlink;
    json_t *findings;
} doctor;

/* `remedy` may be NULL. */
SW_PRINTF(5)
void doctor_find(doctor *d, const char *check, doctor_verdict verdict, const char *remedy, const char *format,
                 ...);

/* Where the running node now sends to this peer, or else where the config says. False if that is unknown, or
 * a hub has never heard from the spoke. */
bool doctor_peer_endpoint(const doctor *d, size_t index, sw_endpoint *endpoint);

/* Whether the running node has a member link to this peer, and its path is of that kind. */
bool doctor_peer_has_path(const doctor *d, size_t index, const char *kind);

/* doctor_joined.c. The first returns NULL if the node is no joined spoke. */
sw_subnetra_config *doctor_joined_config(const doctor *d);
void doctor_add_joined_peers(const doctor *d, sw_subnetra_config *config);

/* doctor_host.c */
void doctor_check_system(doctor *d);
void doctor_check_device(doctor *d);
void doctor_check_forwarding(doctor *d);
void doctor_check_routes(doctor *d);

/* doctor_path.c. `to` is an address across the tunnel that answers pings, or 0 for a guess. */
void doctor_check_paths(doctor *d, uint32_t to);
