/* The capsule: the process with the keys, and no network socket. send, recv and relay each run one, and
 * `switch` runs one with no key.
 *
 * The steps come in this order, each false after saying why not: fork, load (but for `switch`),
 * lwf_links_open, start, whatever else must be opened, confine. Then turn until it is false, and exit. */
#pragma once

#include "cli/lwf/contacts.h"
#include "cli/lwf/netswitch.h"
#include "cli/lwf/records.h"
#include "os/log.h"
#include "runtime/http.h"

/* clang-format off */
#define LWF_DAEMON_OPTIONS \
    { "listen", "ADDRESS", "Where to listen (default: port 8710 of every address; with --eth, any)" }, \
    { "eth", "IF", "Listen on bare Ethernet too; may be repeated" }, \
    { "rate", "N", "Frames a second to take from each link address (default 100000)" }, \
    { "metrics", "ADDRESS", "Serve Prometheus metrics at http://ADDRESS/metrics" }
#define LWF_MTU_OPTION { "mtu", "BYTES", "The largest frame to send, 256 to 9000 (default 1350)" }
#define LWF_ROUTE_OPTION { "route", "WHO=LINK", "Forward to HOST:PORT or IF/MAC; may be repeated" }
/* clang-format on */

/* Why a whole message was turned away. */
typedef enum {
    LWF_DUPLICATE,
    LWF_TOO_OLD,
    LWF_TOO_NEW,
    LWF_IDS_FULL,
    LWF_BAD_NAME,
    LWF_BAD_BUNDLE,
    LWF_UNKNOWN_SENDER,
    LWF_WRONG_PSK,
    LWF_DISK,
    LWF_QUOTA,
    LWF_NO_MAILBOX,
    LWF_BAD_TYPE,
    LWF_TOO_LARGE,
    LWF_MAX_SIZE,
    LWF_REFUSALS,
} lwf_refusal;

typedef struct lwf_capsule lwf_capsule;

/* Every callback's context. A command puts it first in its own state, zeroed but for the first group. */
struct lwf_capsule {
    bool daemon, forward, no_rx, no_tx;
    void (*notify)(lwf_capsule *capsule, const sw_lwf_event *event);
    void (*add_metrics)(lwf_capsule *capsule, sw_buffer *out);
    struct {
        const rt_child *child;
        void (*readable)(lwf_capsule *capsule);
    } helper;

    const cli_call *call;
    lwf_home home;
    lwf_contacts contacts;
    bool contacts_changed; /* for the command to clear */
    sw_lwf_options options;
    sw_lwf_node *node;
    bool eventful, failed;

    rt_child netswitch;
    rt_http http;
    int rx, tx, signals;
    uint32_t rate;
    uint64_t max_size; /* of a message's content, or for `send` of a pipe */
    sw_endpoint address;
    struct {
        char name[IFNAMSIZ];
        uint32_t index;
    } interfaces[LWF_MAX_INTERFACES];
    size_t interface_count;
    lwf_packet in, out;

    lwf_switch_counters *counters;
    uint64_t messages, refusals[LWF_REFUSALS];
    os_log_limit refusal_limits[LWF_REFUSALS];
    struct {
        uint8_t cell[SW_LWF_CELL_SIZE];
        os_log_limit limit;
    } strangers[16]; /* those last reported */
};

/* Reads the options that the commands share. Returns an exit status. */
int lwf_capsule_fork(lwf_capsule *c, const cli_call *call);
bool lwf_capsule_load(lwf_capsule *c); /* the key and the contacts */
bool lwf_capsule_start(lwf_capsule *c);

/* Enters the sandbox, and as a daemon says that it is ready. `directories` ends with NULL. */
bool lwf_capsule_confine(lwf_capsule *c, const char *const *directories);

/* Lets the node send, waits for frames until `deadline` or for a second, and feeds them to it. */
bool lwf_capsule_turn(lwf_capsule *c, uint64_t deadline);

/* Closes the sessions and ends the process, since what exit would run has no place in the sandbox. */
_Noreturn void lwf_capsule_exit(lwf_capsule *c, int status);

void lwf_capsule_tell(lwf_capsule *c, lwf_record record, const void *body);
void lwf_capsule_flush(lwf_capsule *c);

/* ---- links.c ---- */

/* Reads --listen and --eth. False after a usage error. */
bool lwf_links_read_options(lwf_capsule *c);

/* Asks for the place's interface, if it has one. False after saying why not. */
bool lwf_links_want(lwf_capsule *c, const lwf_place *place);

/* Opens the sockets, hands them to the switch, and keeps none. */
bool lwf_links_open(lwf_capsule *c);

/* The first needs no look-up, and is false for a host name or an interface that is not open. The second
 * works only outside the sandbox, and is false after saying why not. */
bool lwf_links_find(const lwf_capsule *c, const lwf_place *place, sw_lwf_neighbour *link);
bool lwf_links_resolve(const lwf_capsule *c, const lwf_place *place, sw_lwf_neighbour *link);

/* Returns 0, or an error for gai_strerror. */
int lwf_look_up(const char *host, sw_endpoint *endpoint);

/* ---- routes.c ---- */

/* The --route options, before lwf_links_open and after lwf_capsule_start. The first returns an exit status.
 */
int lwf_routes_check(lwf_capsule *c);
bool lwf_routes_install(lwf_capsule *c);

/* ---- report.c ---- */

extern const rt_http_page lwf_pages[];

/* Counts and logs it, and returns the answer for the sender. `detail` may be NULL. */
sw_lwf_verdict lwf_refuse(lwf_capsule *c, lwf_refusal why, const sw_lwf_id *sender, const char *detail);
void lwf_report_stranger(lwf_capsule *c, const sw_lwf_id *id);
