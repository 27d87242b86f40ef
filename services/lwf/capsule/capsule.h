/* The capsule: the process with the keys, and no network socket. send, recv and relay each run one, and
 * `switch` runs one with no key.
 *
 * The steps come in this order, each false after saying why not: init, load (but for `switch`), whatever
 * else must be opened, start, ready (for a daemon). Then turn until it is false, and exit. */
#pragma once

#include <sys/queue.h>

#include "services/lwf/capsule/hosts.h"
#include "services/lwf/capsule/report.h"
#include "services/lwf/records.h"
#include "services/lwf/workers.h"

enum { LWF_INPUT_PACKETS = 16 };

/* A TCP link that we dial. Start from { 0 }, and keep it in place unless it is closed. */
typedef struct lwf_connection {
    enum { LWF_CLOSED, LWF_CONNECTING, LWF_CONNECTED } state;
    bool answered; /* a session came up on it */
    sw_lwf_neighbour neighbour;
    uint64_t deadline;
    LIST_ENTRY(lwf_connection) among_open;
} lwf_connection;

typedef struct lwf_capsule lwf_capsule;

/* Every callback's context. A command puts it first in its own state, zeroed but for the first group. */
struct lwf_capsule {
    const sw_lwf_store *store;
    bool dial_only;
    void (*notify)(lwf_capsule *capsule, const sw_lwf_event *event);
    void (*add_metrics)(lwf_capsule *capsule, sw_buffer *out);

    const lwf_options *options;
    lwf_home home;
    lwf_contacts contacts;
    bool contacts_changed; /* for the command to clear */
    sw_lwf_node *node;
    bool eventful, stopping;
    lwf_report report;

    int parent, http, rx, tx;
    lwf_sockets sockets; /* a command may add to them before the start */
    lwf_hosts hosts;
    lwf_switch_counters *counters;
    LIST_HEAD(, lwf_connection) connections;
    uint32_t dials;
    lwf_workers workers;
    lwf_packet in[LWF_INPUT_PACKETS], out;
};

void lwf_capsule_init(lwf_capsule *c, int channel, const lwf_launch *launch);
bool lwf_capsule_load(lwf_capsule *c); /* the key and the contacts */

/* Has the parent start the switch, and enters the sandbox. The lists of directories end with NULL, and the
 * second may be NULL. */
bool lwf_capsule_start(lwf_capsule *c, const char *const *writable, const char *const *readable);

/* Installs the static routes, and lets the parent say that the daemon is ready. */
bool lwf_capsule_ready(lwf_capsule *c);

/* Lets the node send, waits for frames until `deadline` or for a second, and feeds them to it. */
bool lwf_capsule_turn(lwf_capsule *c, uint64_t deadline);

/* Turns until a link's host name has been looked up. False after saying why not. */
bool lwf_capsule_resolve(lwf_capsule *c, const lwf_link *link, sw_lwf_neighbour *neighbour);

/* Whether to try TCP first on the way to a contact's own link. */
bool lwf_capsule_may_dial(const lwf_capsule *c, const lwf_contact *contact);

/* Its state changes in later turns. When it closes, so do its sessions. */
void lwf_capsule_dial(lwf_capsule *c, lwf_connection *connection, const sw_endpoint *to);
void lwf_capsule_hang_up(lwf_capsule *c, lwf_connection *connection);

/* Call it before printing: a reader that takes its time must not pass for a capsule that has hung. */
void lwf_capsule_await_output(int fd);

/* Closes the sessions and ends the process, since what exit would run has no place in the sandbox. */
_Noreturn void lwf_capsule_exit(lwf_capsule *c, int status);

/* Queues a record for the switch. */
void lwf_capsule_send_record(lwf_capsule *c, lwf_record record, const void *body);

/* The whole capsule of `switch`. Its context is an lwf_launch. */
rt_child_main lwf_keyless_main;
