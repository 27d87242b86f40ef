/* The packet path: between the device, the node and the sockets, in batches and without allocating. */
#pragma once

#include <sealwire/subnetra.h>

#include "os/log.h"
#include "os/tun.h"
#include "os/udp.h"

enum { SUBNETRA_PUMP_BATCH = 128 };

typedef struct {
    sw_subnetra_node *node;
    os_tun_info device;
    os_udp_socket sockets[SW_SUBNETRA_MAX_PORTS];
    size_t socket_count;
    int loop_pipe;
    unsigned lone_turns; /* how many in a row have moved a single packet */
    bool delivered;      /* whether this turn has written to the device */
    os_log_limit send_limit, write_limit, loop_limit;
    sw_subnetra_packet packets[SUBNETRA_PUMP_BATCH];
    os_udp_sender sender;
    os_tun tun;
    /* Outgoing datagrams are built back to back, so that one GSO send takes them as they lie. */
    alignas(64) uint8_t arena[2 * (OS_MAX_IP_PACKET + 1)];
    os_udp_receiver receiver;
} subnetra_pump;

/* `pump` starts out zeroed. */
void subnetra_pump_init(subnetra_pump *pump);

/* Each takes one bounded turn, so that no source starves another. They fail if the device is gone. */
int subnetra_pump_device(subnetra_pump *pump);
int subnetra_pump_socket(subnetra_pump *pump, const os_udp_socket *udp);
void subnetra_pump_keepalives(subnetra_pump *pump);
