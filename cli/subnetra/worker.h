/* The sandboxed process that moves packets, and the channel through which its parent directs it.
 *
 * The parent sends an order and waits for the answer. It trusts nothing that comes back, and all that does is
 * numbers in structs of a fixed size. */
#pragma once

#include <sealwire/subnetra.h>

#include "os/child.h"
#include "os/tun.h"
#include "os/udp.h"

typedef enum {
    ORDER_DEVICE,    /* os_tun_info; the device, and a pipe for the sw_endpoint of a looping datagram */
    ORDER_SOCKETS,   /* os_udp_socket[], each under the port that the config gives it; the sockets */
    ORDER_CONFIGURE, /* subnetra_configure_order, the rules, and the text of the config */
    ORDER_RULES,     /* sw_subnetra_rule[] */
    ORDER_ENDPOINT,  /* subnetra_endpoint_order */
    ORDER_ANNOUNCE,  /* the underlay has changed */
    ORDER_REPORT,    /* answered with subnetra_totals, then a subnetra_peer_report for each peer */
} subnetra_order;

typedef struct {
    uint64_t epoch;
    size_t rule_count;
} subnetra_configure_order;

typedef struct {
    uint16_t id;
    sw_endpoint endpoint;
} subnetra_endpoint_order;

/* The library's counters, and then two that the parent gets from the kernel. */
enum {
    SUBNETRA_DROP_UDP_KERNEL = SW_SUBNETRA_DROP_TUN_LOOP + 1,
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

os_child_main subnetra_worker_main;
