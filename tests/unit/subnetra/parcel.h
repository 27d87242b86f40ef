/* Packets as values, and calls that pass them through a node. Each call gives the node a block with no more
 * room than the API promises, and checks what must hold of any packet. */
#pragma once

#include <sealwire/subnetra.h>

#include "tests/unit/support/ip.h"
#include "tests/unit/support/test.h"

enum { PARCEL_SIZE = 2100, COUNTER_ROOM = 64 };

typedef struct {
    uint8_t bytes[PARCEL_SIZE];
    size_t len;
    sw_endpoint remote, local;
    sw_subnetra_verdict verdict;
    sw_subnetra_counter counter;
    uint16_t peer;
} parcel;

parcel parcel_of(const void *bytes, size_t len);
parcel ip_parcel(size_t len, uint32_t source, uint32_t destination);
bool same_bytes(const parcel *a, const parcel *b);

/* Whether a node did the same with both. */
bool same_outcome(const parcel *a, const parcel *b);

/* Each parcel is replaced by what the node made of it. */
void node_send(sw_subnetra_node *node, parcel *parcels, size_t count);
void node_recv(sw_subnetra_node *node, uint64_t now, parcel *parcels, size_t count);
size_t node_poll(sw_subnetra_node *node, uint64_t now, parcel *parcels, size_t count);

parcel send_one(sw_subnetra_node *node, parcel packet);
parcel recv_one(sw_subnetra_node *node, uint64_t now, parcel datagram);

sw_subnetra_peer_info peer_info(const sw_subnetra_node *node, uint16_t id);

typedef struct {
    uint64_t of[COUNTER_ROOM];
} counters;

counters counters_of(const sw_subnetra_node *node);

/* Such as "relay_packets=1 relay_bytes=64", without tun_rx_* and udp_rx_*, which every packet raises. It
 * lasts until the next call. */
const char *counters_since(const sw_subnetra_node *node, const counters *before);
