/* What send, recv, relay and switch have in common. */
#pragma once

#include "services/lwf/format.h"

enum { LWF_MAX_INTERFACES = 16 };

/* The sockets that a node has. */
typedef struct {
    sw_endpoint address;
    struct {
        char name[IFNAMSIZ];
        uint32_t index; /* once it is open */
    } interfaces[LWF_MAX_INTERFACES];
    size_t interface_count;
    uint32_t mtu; /* 0: the default */
} lwf_sockets;

typedef struct {
    sw_lwf_id id;
    bool by_cell, by_hint; /* with neither, it is the default */
    lwf_link link;
} lwf_route;

typedef struct {
    const char *state_dir; /* NULL: the default */
    bool daemon, forward, no_rx, no_tx, no_tcp;
    bool accept_any, cleartext;
    lwf_sockets sockets;
    bool listen_chosen, has_metrics;
    sw_endpoint metrics;
    uint32_t max_sessions, rate; /* 0: the library's default */
    lwf_route *routes;
    size_t route_count;
} lwf_options;

/* Adds the link's interface, if it has one. False after saying why not. */
bool lwf_sockets_add(lwf_sockets *sockets, const lwf_link *link);

/* False for a host name, or for an interface that is not open. */
bool lwf_sockets_find(const lwf_sockets *sockets, const lwf_link *link, sw_lwf_neighbour *neighbour);
