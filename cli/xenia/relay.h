/* The relay's insides. A connection arrives, greets, waits if it is a host, and is joined to its partner. */
#pragma once

#include <sys/queue.h>

#include "cli/xenia/rendezvous.h"
#include "core/map.h"
#include "core/queue.h"
#include "os/log.h"
#include "runtime/acceptor.h"
#include "runtime/service.h"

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
    TAILQ_ENTRY(relay_connection) by_age;
    int fd;
    sw_endpoint remote;
    uint64_t source, channel; /* keyed hashes */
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
    uint32_t max_connections, max_per_source, max_wait_secs, idle_secs;

    rt_service service;
    rt_acceptor acceptor;

    relay_connection *connections; /* max_connections of them, each on the list of its stage */
    TAILQ_HEAD(, relay_connection) stages[RELAY_STAGES];
    size_t counts[RELAY_STAGES];
    uint8_t hash_key[16];
    sw_map sources;  /* to how many connections each has */
    sw_map channels; /* to the index of the host that waits there, plus one */

    uint64_t accepted, sessions, bytes, drops[DROP_REASONS];
    os_log_limit log_limits[DROP_REASONS];
};

/* relay_table.c: who is connected */
bool relay_table_init(relay *r);
void relay_admit(relay *r, int fd, const sw_endpoint *remote);
uint64_t relay_hash(const relay *r, const uint8_t *bytes, size_t len);
void relay_enter_stage(relay_connection *c, relay_stage stage, uint32_t seconds);
relay_connection *relay_find_host(const relay *r, uint64_t channel);

/* Each also closes the partner. */
void relay_close(relay_connection *c);
void relay_drop(relay_connection *c, relay_reason reason);

/* relay_lobby.c: the rendezvous */
bool relay_answer(int fd, uint8_t answer);
void relay_hear_greeting(relay_connection *c);
void relay_hear_waiting(relay_connection *c);

/* relay_copy.c: joined connections */
void relay_copy_from(relay_connection *c);
void relay_flush(void *connection);

/* relay_report.c: the log and the metrics */
void relay_report_drop(relay *r, const sw_endpoint *remote, relay_reason reason);
extern const rt_http_page relay_pages[];
