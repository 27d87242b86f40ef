/* The packet path: between the device, the node and the sockets, in batches and without allocating. */
#pragma once

#include "os/log.h"
#include "services/subnetra/messages.h"

enum { SUBNETRA_PUMP_BATCH = SW_MESH_MAX_BATCH };

typedef struct {
    sw_subnetra_node *node;
    sw_mesh_datapath *mesh;
    os_tun_info device;
    os_udp_socket sockets[SW_SUBNETRA_MAX_PORTS];
    size_t socket_count;
    /* Member links send from the twin of the first socket, or from one that the mesh process has opened,
     * whose `port` is its number. The rest cross the bridge. A descriptor that is not open is -1. */
    os_udp_socket twin, kept[SUBNETRA_MAX_KEPT_SOCKETS];
    int bridge;
    int loop_pipe;
    unsigned lone_turns; /* how many in a row have moved a single packet */
    bool delivered;      /* whether this turn has written to the device */
    os_log_limit send_limit, write_limit, loop_limit;
    sw_subnetra_packet packets[SUBNETRA_PUMP_BATCH];
    uint8_t marks[SUBNETRA_PUMP_BATCH];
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
int subnetra_pump_socket(subnetra_pump *pump, const os_udp_socket *udp, uint16_t number);
int subnetra_pump_bridge(subnetra_pump *pump);
void subnetra_pump_keepalives(subnetra_pump *pump);

/* Sends what the mesh was holding, now that its links have changed. */
void subnetra_pump_release(subnetra_pump *pump);

/* Sends one of the mesh process's own datagrams, at once. */
void subnetra_pump_send_control(subnetra_pump *pump, const sw_mesh_address *to, uint8_t ttl,
                                struct iovec datagram);
