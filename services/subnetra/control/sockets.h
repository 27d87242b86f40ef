/* The UDP sockets that a member opens for punching, known by their numbers. */
#pragma once

#include <sys/queue.h>

#include "mesh/wire.h"
#include "os/udp.h"
#include "runtime/event.h"

typedef struct subnetra_punch_socket subnetra_punch_socket;

/* Set the first three and zero the rest. It must stay in place. */
typedef struct {
    struct event_base *base;
    void *context;
    void (*on_datagram)(void *context, const sw_mesh_address *from, sw_text datagram);

    LIST_HEAD(, subnetra_punch_socket) all;
    size_t given_count;
    os_udp_sender sender;
    os_udp_receiver receiver;
} subnetra_punch_sockets;

/* Returns its port, or 0. */
uint16_t subnetra_punch_open(subnetra_punch_sockets *s, uint16_t number);

/* Stops reading it, for the packet process to do so. NULL if that has as many as it takes. */
const os_udp_socket *subnetra_punch_give(subnetra_punch_sockets *s, uint16_t number);

/* False if it is not ours to use. */
bool subnetra_punch_send(subnetra_punch_sockets *s, const sw_mesh_address *to, uint8_t ttl, sw_text datagram);

/* Returns whether it had been given. */
bool subnetra_punch_close(subnetra_punch_sockets *s, uint16_t number);
