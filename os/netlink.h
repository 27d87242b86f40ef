/* Links, addresses and routes, over rtnetlink. It is spoken directly, because Debian has no static libmnl for
 * the router build. Addresses are IPv4 in host byte order. */
#pragma once

#include "core/endpoint.h"

typedef enum { OS_ADD, OS_REMOVE } os_change;

typedef struct {
    uint32_t address;
    uint8_t prefix;
} os_prefix;

int os_netlink_open(void);

/* Brings a link up for IPv4 alone. With an `mtu` it also sets that, and how many bytes a TSO packet may
 * hold. */
int os_link_up(int netlink, unsigned link, unsigned mtu, unsigned max_gso_size);

int os_address_change(int netlink, os_change change, unsigned link, os_prefix address);

/* A route straight out of `link`. A `table` of 0 is the main one. Adding one twice gives -EEXIST.
 * Its metric is high, so that the host's own route to the same network wins whenever there is one. */
int os_route_change(int netlink, os_change change, unsigned link, os_prefix network, uint32_t table);

typedef struct {
    uint32_t priority, table; /* a table of 0 is the main one */
    uint16_t from_udp_port;   /* unless 0, only UDP from that port */
    bool skip_default;        /* ignore the table's default route */
    bool unreachable;         /* refuse, in place of a table */
} os_routing_rule;

int os_rule_change(int netlink, os_change change, const os_routing_rule *rule);
void os_rules_clear(int netlink, uint32_t priority);

typedef struct {
    unsigned link;
    sw_endpoint network;
    uint8_t prefix;
} os_route;

/* The route that this host's UDP from `from_port` would take to `to`. */
int os_route_find(int netlink, const sw_endpoint *to, uint16_t from_port, os_route *route);

/* A socket that becomes readable when the network changes. */
int os_netlink_watch(void);

typedef struct {
    bool link_down;
    bool setup_lost;   /* an address or route of `link` went, or any routing rule */
    bool other_routes; /* routes through other links changed */
} os_network_changes;

/* Reads all that is waiting, and adds it to `changes`. */
void os_netlink_changes(int watch, unsigned link, os_network_changes *changes);
