/* What passes between a node's parent and its two children. Frames go another way: see records.h.
 *
 *     parent/    opens sockets, supervises, and reads neither a key nor the network
 *     capsule/   has the key and the mail, and no network socket
 *     switch/    has the network sockets, and no key
 */
#pragma once

#include <stdatomic.h>

#include "runtime/resolver.h"
#include "services/lwf/options.h"

typedef enum {
    /* From the capsule: */
    LWF_START,   /* an lwf_start: once, before it has read any frame */
    LWF_READY,   /* nothing */
    LWF_LOOK_UP, /* an sw_remote: one at a time */
    LWF_DIAL,    /* an lwf_dial */
    /* To the capsule: */
    LWF_STARTED, /* the lwf_sockets as opened, with its ends of LWF_RX and LWF_TX */
    LWF_ADDRESS, /* an rt_resolved */
    LWF_HTTP,    /* the channel of a new HTTP server */
    /* To the switch, each with a descriptor: */
    LWF_UDP,      /* an os_udp_socket */
    LWF_ETHERNET, /* an os_ethernet */
    LWF_LISTENER, /* nothing */
    LWF_RX,       /* records for the capsule go here */
    LWF_TX,       /* records from the capsule come here */
    /* To the switch, which sends it back once it is in its sandbox: */
    LWF_GO,
    /* To the switch, later: an lwf_dial, with a socket that is connecting unless that failed at once. */
    LWF_CONNECTION,
} lwf_message_type;

typedef struct {
    lwf_sockets sockets;
    bool has_key;
    uint8_t cell[SW_LWF_CELL_SIZE];
} lwf_start;

/* The capsule gives the TCP links that it dials odd numbers, and the switch gives those that it accepts even.
 */
typedef struct {
    uint32_t link; /* with SW_LWF_STREAM */
    sw_endpoint to;
} lwf_dial;

enum { LWF_DROP_REASONS = SW_LWF_DROP_NO_MEMORY + 1 };

/* In memory that the capsule and the switch share. The capsule takes nothing from it but numbers to print. */
typedef struct {
    atomic_size_t received, sent, forwarded, send_errors, drops[LWF_DROP_REASONS];
    atomic_size_t tcp_links, tcp_refused;
} lwf_switch_counters;

/* The context of both children's rt_child_main. */
typedef struct {
    const lwf_options *options; /* the first member of the command's own options */
    lwf_switch_counters *counters;
    lwf_start start; /* for the switch */
} lwf_launch;
