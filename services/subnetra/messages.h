/* The sandboxed process that moves packets, and the channel through which its parent directs it.
 *
 * The parent sends an order and waits for the answer. It trusts nothing that comes back, and all that does is
 * numbers in structs of a fixed size. */
#pragma once

#include <sealwire/subnetra.h>

#include "os/tun.h"
#include "os/udp.h"
#include "runtime/child.h"

typedef enum {
    ORDER_DEVICE,    /* os_tun_info; the device, and a pipe for the sw_endpoint of a looping datagram */
    ORDER_SOCKETS,   /* os_udp_socket[], each under the port that the config gives it; the sockets */
    ORDER_CONFIGURE, /* subnetra_configure_order, the rules, the additions, and the text of the config */
    ORDER_KEY,       /* subnetra_key_order */
    ORDER_RULES,     /* sw_subnetra_rule[] */
    ORDER_ENDPOINT,  /* subnetra_endpoint_order */
    ORDER_ANNOUNCE,  /* the underlay has changed */
    ORDER_REPORT,    /* answered with subnetra_totals, then a subnetra_peer_report for each peer */
} subnetra_order;

/* A config with "enrol" is kept, and an order with no text means that one again. */
typedef struct {
    uint64_t epoch;
    size_t rule_count, addition_count;
} subnetra_configure_order;

/* What the text does not say: a rotating peer, or one more route to the last of those. */
typedef struct {
    uint16_t id; /* 0 for a route */
    sw_subnetra_cidr network;
} subnetra_addition;

typedef enum { KEY_SET_SPARE, KEY_CLEAR_SPARE, KEY_SWAP } subnetra_key_change;

typedef struct {
    uint16_t id;
    subnetra_key_change change;
    uint8_t psk[SW_SUBNETRA_KEY_SIZE];
} subnetra_key_order;

typedef struct {
    uint16_t id;
    sw_endpoint endpoint;
} subnetra_endpoint_order;

/* The library's counters, and then two that the parent gets from the kernel. */
enum {
    SUBNETRA_DROP_UDP_KERNEL = SW_SUBNETRA_DROP_UDP_NO_KEY + 1,
    SUBNETRA_DROP_TUN_KERNEL,
    SUBNETRA_COUNTERS
};

typedef struct {
    uint64_t counters[SUBNETRA_COUNTERS];
    uint8_t coalesce, gso;
} subnetra_totals;

typedef struct {
    sw_endpoint endpoint;
    uint8_t seen, gso;
    uint64_t last_seen, rx_packets, rx_bytes, tx_packets, tx_bytes;
} subnetra_peer_report;

rt_child_main subnetra_worker_main;
