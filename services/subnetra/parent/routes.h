/* The host's side of the device: its MTU, address and routes. */
#pragma once

#include <sealwire/subnetra.h>

#include "mesh/cidr.h"

/* What a config asks of the host. Start from { 0 }. */
typedef struct {
    unsigned mtu;
    bool has_address;
    sw_subnetra_cidr address;
    sw_cidr_list routes; /* sorted, without the default route */
    /* All traffic goes into the device, but for our own datagrams from these ports. */
    bool exit_node;
    uint16_t ports[SW_SUBNETRA_MAX_PORTS];
    size_t port_count;
} subnetra_setup;

/* Leaves the ports to the caller. False if out of memory. */
bool subnetra_setup_plan(subnetra_setup *setup, const sw_subnetra_config *config);

typedef struct {
    int netlink;
    unsigned link;
    const char *name;
} subnetra_device;

/* Whether the host sends the traffic for `network` into `link`. */
bool subnetra_route_enters(int netlink, unsigned link, sw_subnetra_cidr network);

/* Takes the host from `old` to `wanted`, leaving alone what both have. With `restore` it also puts back any
 * route that the host has lost, which takes a call for each. False after saying why not. Going to an empty
 * set-up cleans up. */
bool subnetra_setup_apply(const subnetra_device *device, const subnetra_setup *old,
                          const subnetra_setup *wanted, bool restore);
