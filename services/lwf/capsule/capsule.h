/* The capsule: the process with the keys, and no network socket. send, recv and relay each run one, and
 * `switch` runs one with no key.
 *
 * The steps come in this order, each false after saying why not: init, load (but for `switch`), whatever
 * else must be opened, start, ready (for a daemon). Then turn until it is false, and exit. */
#pragma once

#include "services/lwf/capsule/hosts.h"
#include "services/lwf/capsule/report.h"
#include "services/lwf/records.h"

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
    lwf_packet in, out;
};

void lwf_capsule_init(lwf_capsule *c, int channel, const lwf_launch *launch);
bool lwf_capsule_load(lwf_capsule *c); /* the key and the contacts */

/* Has the parent start the switch, and enters the sandbox. `directories` ends with NULL. */
bool lwf_capsule_start(lwf_capsule *c, const char *const *directories);

/* Installs the static routes, and lets the parent say that the daemon is ready. */
bool lwf_capsule_ready(lwf_capsule *c);

/* Lets the node send, waits for frames until `deadline` or for a second, and feeds them to it. */
bool lwf_capsule_turn(lwf_capsule *c, uint64_t deadline);

/* Turns until a link's host name has been looked up. False after saying why not. */
bool lwf_capsule_resolve(lwf_capsule *c, const lwf_link *link, sw_lwf_neighbour *neighbour);

/* Call it before printing: a reader that takes its time must not pass for a capsule that has hung. */
void lwf_capsule_await_output(int fd);

/* Closes the sessions and ends the process, since what exit would run has no place in the sandbox. */
_Noreturn void lwf_capsule_exit(lwf_capsule *c, int status);

/* Queues a record for the switch. */
void lwf_capsule_send_record(lwf_capsule *c, lwf_record record, const void *body);

/* The whole capsule of `switch`. Its context is an lwf_launch. */
rt_child_main lwf_keyless_main;
