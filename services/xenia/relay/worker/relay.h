/* The relay's insides. A connection arrives, greets, waits if it is a host, and is joined to its partner. */
#pragma once

#include <sys/queue.h>

#include "core/map.h"
#include "core/queue.h"
#include "os/log.h"
#include "runtime/listener.h"
#include "services/xenia/relay/settings.h"
#include "services/xenia/rendezvous.h"

typedef enum { RELAY_UNUSED, RELAY_GREETING, RELAY_WAITING, RELAY_JOINED, RELAY_STAGES } relay_stage;

typedef enum {
    DROP_FULL,
    DROP_ADDRESS_FULL,
    DROP_DISPLACED,
    DROP_BAD_GREETING,
    DROP_GREETING_TIMEOUT,
    DROP_NO_SUCH_CHANNEL,
    DROP_CHANNEL_TAKEN,
    DROP_OUT_OF_TURN,
    DROP_HUNG_UP,
    DROP_EXPIRED,
    DROP_IDLE,
    DROP_NO_MEMORY,
    DROP_REASONS
} relay_reason;

typedef struct relay relay;

typedef struct relay_connection {
    relay *relay;
    relay_stage stage;
    SLIST_ENTRY(relay_connection) unused;
    rt_client client;
    int fd;
    sw_endpoint remote;
    uint64_t channel; /* a keyed hash */
    rt_event readable, writable, timer;
    uint64_t deadline; /* it may move later without the timer being set again */

    uint8_t greeting[SW_FRAME_PREFIX + XENIA_GREETING_SIZE];
    size_t greeting_len;

    struct relay_connection *partner;
    sw_queue backlog; /* from the partner, and not yet written */
    bool ended;       /* there is no more to read */
    bool deaf;        /* a write has failed */
} relay_connection;

struct relay {
    const xenia_relay_settings *settings;
    struct event_base *base;
    rt_listener listener;

    relay_connection *connections; /* max_connections of them */
    SLIST_HEAD(, relay_connection) unused;
    size_t counts[RELAY_STAGES];
    uint8_t hash_key[16];
    sw_map channels; /* to the index of the host that waits there, plus one */

    uint64_t sessions, bytes, drops[DROP_REASONS];
    os_log_limit log_limits[DROP_REASONS];
};

/* Each file calls only those that follow it. */

/* relay.c. It must stay in place. False if out of memory. */
bool relay_start(relay *r, const xenia_relay_settings *settings, struct event_base *base, int listener);

/* rendezvous.c */
void relay_read_greeting(relay_connection *c);
void relay_check_waiting(relay_connection *c);

/* copy.c: joined connections */
void relay_copy_from(relay_connection *c);
void relay_flush(void *connection);

/* table.c: who is connected */
bool relay_table_init(relay *r);
relay_connection *relay_add(relay *r, int fd, const sw_endpoint *remote);
uint64_t relay_hash(const relay *r, const uint8_t channel[XENIA_CHANNEL_SIZE]);
void relay_enter_stage(relay_connection *c, relay_stage stage, uint32_t seconds);
relay_connection *relay_find_host(const relay *r, uint64_t channel);
bool relay_answer(int fd, uint8_t answer);

/* Counts a drop, and tells the other end why. It closes nothing. */
void relay_refuse(relay *r, int fd, const sw_endpoint *remote, relay_reason reason);

/* Each also closes the partner. */
void relay_close(relay_connection *c);
void relay_drop(relay_connection *c, relay_reason reason);

/* report.c: the log and the metrics */
void relay_report_drop(relay *r, const sw_endpoint *remote, relay_reason reason);
