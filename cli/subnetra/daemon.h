/* The parent process of a running node. It keeps the privilege to read the config, bind ports and set routes,
 * and reads nothing from the network. */
#pragma once

#include "cli/command.h"
#include "cli/subnetra/config_file.h"
#include "cli/subnetra/keeper.h"
#include "cli/subnetra/routes.h"
#include "cli/subnetra/table.h"
#include "os/file.h"
#include "os/log.h"
#include "os/netlink.h"
#include "runtime/service.h"
#include "services/subnetra/messages.h"

typedef struct {
    const char *config_path;
    const char *state_dir; /* NULL for the default */
    bool has_metrics;
    sw_endpoint metrics;
    /* Behave as stock: leave the device's set-up to the host, and keep rules beside the socket. */
    bool stock;
    const subnetra_keeper *keeper; /* NULL where nothing can enrol */
    void *keeper_state;
} subnetra_options;

typedef struct {
    os_udp_socket udp[SW_SUBNETRA_MAX_PORTS];
    size_t count;
    bool ephemeral;
} subnetra_sockets;

typedef struct {
    sw_buffer lookups; /* one for each peer that has a host name */
    rt_child child;
    rt_event *answers, *timer;
    unsigned retry_ms;
    bool outdated; /* the round under way began before the network changed */
} subnetra_resolver;

typedef struct {
    subnetra_device device;
    subnetra_setup applied;
    int watch, loop_pipe;
    os_network_changes pending;
    rt_event *timer;
} subnetra_host;

struct subnetra_daemon {
    subnetra_options options;
    rt_service service;
    rt_child worker;
    os_path config_path;        /* absolute, for clients in other directories */
    sw_subnetra_config *config; /* with its keys wiped */
    os_tun_info tun;
    int tun_fd; /* or -errno; until the worker has it */
    subnetra_sockets sockets;
    uint64_t closed_overflows; /* of sockets that we no longer have */
    int control;
    const char *state; /* &state_path, or NULL if it cannot be written */
    os_path state_path;
    uint64_t epoch;
    uint64_t wall_offset; /* the wall clock less os_now */
    subnetra_table table;
    subnetra_resolver resolver;
    subnetra_host host;
    void *keeper_state; /* NULL while the keeper has nothing to do */
    bool said_ready;
};

/* up.c: the options that `up` and `join` share. False after a usage error. */
bool subnetra_read_options(const cli_call *call, subnetra_options *options);

/* daemon.c. Runs until stopped. Returns NULL, or stock's name for a failure that it has explained. */
const char *subnetra_daemon_run(const subnetra_options *options);

/* For a check before something that cannot be undone. False after saying why not. */
bool subnetra_may_make_device(void);

void subnetra_say_ready(subnetra_daemon *d); /* once */

/* Gives the worker an order. `answer` may be NULL. If the worker fails, so does the daemon. */
bool subnetra_order_worker(subnetra_daemon *d, subnetra_order order, const void *body, size_t len,
                           const os_fds *fds, sw_buffer *answer);

subnetra_table_files subnetra_policy_files(const subnetra_daemon *d, const sw_subnetra_config *config);

/* configure.c. The last two write their reply for the control socket. */
bool subnetra_sockets_open(subnetra_sockets *sockets, const sw_subnetra_config *config,
                           const subnetra_sockets *old);
void subnetra_sockets_close(subnetra_sockets *sockets, const subnetra_sockets *kept);
bool subnetra_configure(subnetra_daemon *d, subnetra_config_file *file, subnetra_sockets *sockets,
                        subnetra_table *table);
bool subnetra_load(subnetra_daemon *d, subnetra_config_file *file);
bool subnetra_extend(subnetra_daemon *d, subnetra_config_file *file);
bool subnetra_settle(subnetra_daemon *d, bool applied);
bool subnetra_apply_peers(subnetra_daemon *d); /* once a hub's d->config has gained or lost a rotating one */
void subnetra_reload_config(subnetra_daemon *d, sw_buffer *reply);
void subnetra_rebind_port(subnetra_daemon *d, sw_buffer *reply);

/* host.c: keeps the device set up, and notices when the network changes. */
bool subnetra_host_start(subnetra_daemon *d);
void subnetra_host_update(subnetra_daemon *d);
void subnetra_host_stop(subnetra_daemon *d);

/* resolver.c: keeps the addresses of host names fresh. */
void subnetra_resolver_configure(subnetra_daemon *d);
void subnetra_resolver_hurry(subnetra_daemon *d);
bool subnetra_resolver_knows_all(const subnetra_daemon *d);
void subnetra_resolver_stop(subnetra_daemon *d);

/* control.c */
rt_handler subnetra_serve_control;

/* stock_daemon.c */
void subnetra_print_stock_banner(const sw_subnetra_config *config, const char *ending);
bool subnetra_load_as_stock(subnetra_config_file *file);
