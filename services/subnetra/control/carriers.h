/* TCP connections that carry a member's datagrams where UDP does not pass. A hub takes them from its
 * listener, and a member makes one. */
#pragma once

#include <sys/queue.h>

#include "mesh/wire.h"
#include "runtime/stream.h"

typedef struct subnetra_carrier subnetra_carrier;

enum { SUBNETRA_MAX_CARRIERS = SW_SUBNETRA_MAX_PEERS + 1024 };

/* Set the first part and zero the rest. It must stay in place. */
typedef struct {
    bool is_hub;
    size_t limit; /* up to SUBNETRA_MAX_CARRIERS */
    void *context;
    void (*on_datagram)(void *context, const sw_endpoint *from, sw_text datagram);
    /* On a member: its one connection is open, or with NULL has ended. */
    void (*on_connection)(void *context, const sw_endpoint *connection);

    rt_streams streams;
    subnetra_carrier *all[SUBNETRA_MAX_CARRIERS];
    TAILQ_HEAD(, subnetra_carrier) unproved; /* oldest first */
    subnetra_carrier *open;                  /* a member's */
    uint64_t generation;
} subnetra_carriers;

void subnetra_carriers_start(subnetra_carriers *c, struct event_base *base);

/* Takes the descriptor. */
void subnetra_carriers_add(subnetra_carriers *c, int fd);

/* On a hub: this connection is now a member's path. Each member has one that never gives way to another. */
void subnetra_carriers_assign(subnetra_carriers *c, const sw_endpoint *path, uint16_t member);

/* It drops the datagram if the connection has gone or is far behind. */
void subnetra_carriers_send(subnetra_carriers *c, const sw_endpoint *to, sw_text datagram);

/* Calls nothing. */
void subnetra_carriers_close_all(subnetra_carriers *c);
