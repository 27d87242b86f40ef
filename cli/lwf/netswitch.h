/* The switch process: it has the sockets, and no key. The capsule forks it before reading any secret, sends
 * it each descriptor and then LWF_GO, and gets an empty message back once it is in its sandbox. */
#pragma once

#include <sealwire/lwf.h>
#include <stdatomic.h>

#include "os/ethernet.h"
#include "os/udp.h"

enum { LWF_MAX_INTERFACES = 16, LWF_DROP_REASONS = SW_LWF_DROP_NO_MEMORY + 1 };

typedef enum {
    LWF_UDP,      /* an os_udp_socket */
    LWF_ETHERNET, /* an os_ethernet */
    LWF_RX,       /* frames for the capsule go here */
    LWF_TX,       /* records from the capsule come here */
    LWF_GO,       /* an lwf_switch_setup */
} lwf_setup_step;

typedef struct {
    bool has_local, forward;
    uint8_t local[SW_LWF_CELL_SIZE];
    uint32_t rate;
} lwf_switch_setup;

/* In memory that both processes share. The capsule takes nothing from it but numbers to print. */
typedef struct {
    atomic_size_t received, sent, forwarded, send_errors, drops[LWF_DROP_REASONS];
} lwf_switch_counters;

/* An rt_child_main, whose context is the counters. */
int lwf_switch_main(int channel, void *counters);
