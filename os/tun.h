/* A TUN device that takes and gives plain IP packets, whatever offloads are at work beneath. */
#pragma once

#include <net/if.h>

#include "os/failure.h"
#include "os/offload.h"

typedef struct {
    char name[IFNAMSIZ];
    bool offloads;
    bool udp; /* whether they cover UDP as well as TCP; it need not be asked for */
} os_tun_info;

/* Makes the device, with offloads if they are wanted and the kernel has them, and returns its descriptor.
 * `info` says what to ask for, and then what was granted. */
int os_tun_open(os_tun_info *info);

/* Packets that the kernel dropped because we did not read them in time. */
uint64_t os_tun_overflows(const char *name);

/* Set the first three members and `run.udp`, and zero the rest. */
typedef struct {
    int fd;
    bool coalesce; /* turns itself off if the kernel refuses */
    os_failure_handler on_failure;
    os_coalescer run;
    void *tags[OS_MAX_RUN];
    os_splitter reading; /* take packets from this */
    struct {
        struct virtio_net_hdr vnet;
        uint8_t packet[OS_MAX_IP_PACKET];
    } frame;
} os_tun;

/* Refills tun->reading, or returns -EAGAIN. */
int os_tun_read(os_tun *tun);

/* Writes a packet now or later, but in order. It must stay in place until the flush. */
void os_tun_write(os_tun *tun, uint8_t *packet, size_t len, void *tag);
void os_tun_flush(os_tun *tun);
