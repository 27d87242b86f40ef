/* Starting and stopping. */
#include "cli/subnetra/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/subnetra/environment.h"
#include "cli/subnetra/epoch.h"
#include "cli/subnetra/report.h"
#include "os/local.h"
#include "runtime/channel.h"
#include "runtime/metrics.h"

enum {
    MAX_ANSWER = sizeof(subnetra_totals) + SW_SUBNETRA_MAX_PEERS * sizeof(subnetra_peer_report),
    STOP_PATIENCE_MS = 3000,
    BUSY_RETRIES = 25,
    BUSY_PAUSE_US = 20000,
};

static const char system_failure[] = "SystemResources";

static void worker_stopped(void *context)
{
    rt_service_fail(&((subnetra_daemon *)context)->service);
}

bool subnetra_order_worker(subnetra_daemon *d, subnetra_order order, const void *body, size_t len,
                           const os_fds *fds, sw_buffer *answer)
{
    if (d->service.failed)
        return false;
    rt_message reply = { 0 };
    int err = rt_channel_send(d->worker.channel, order, body, len, fds);
    if (!err)
        err = rt_channel_recv(d->worker.channel, answer ? MAX_ANSWER : 0, &reply);
    if (!err && answer)
        sw_buffer_add(answer, reply.body.data, reply.body.len);
    rt_message_release(&reply);
    if (err && err != -EPIPE)
        os_say("the packet process does not answer: %s", strerror(-err));
    if (err)
        rt_service_fail(&d->service);
    return !err;
}

static void reload_on_signal(void *context)
{
    sw_buffer reply = { 0 };
    subnetra_reload_config(context, &reply);
    sw_buffer_release(&reply);
}

/* Without a directory that the user named, a read-only system still runs, on its clock alone. */
static bool find_state(subnetra_daemon *d)
{
    d->state_path = os_path_format("%s/subnetra", os_state_directory(d->options.state_dir).text);
    const char *path = d->state_path.text;
    int err = os_make_directory(path);
    if (!err && faccessat(AT_FDCWD, path, W_OK, AT_EACCESS) < 0)
        err = -errno;
    d->state = err ? NULL : path;
    if (err && d->options.state_dir) {
        os_say("cannot use the state directory %s: %s", path, strerror(-err));
        os_hint("name a writable directory with --state-dir");
        return false;
    }
    if (err && !d->options.stock)
        os_warn("cannot use %s: %s; without --state-dir, a clock that steps back will lock this node out",
                path, strerror(-err));
    return true;
}

subnetra_table_files subnetra_policy_files(const subnetra_daemon *d, const sw_subnetra_config *config)
{
    const char *socket = subnetra_socket_path();
    return (subnetra_table_files){
        os_path_format("%s.policy", socket),
        d->state && !d->options.stock
            ? os_path_format("%s/%s-%u.rules", d->state, d->tun.name, config->local_id)
            : os_path_format("%s.rules", socket),
    };
}

/* Stock's unit may run `ip link set` the moment that we start, so this comes before all else. */
static void make_device(subnetra_daemon *d)
{
    d->tun.offloads = subnetra_offloads_wanted();
    snprintf(d->tun.name, sizeof d->tun.name, "%s", subnetra_tun_name());
    d->tun_fd = os_tun_open(&d->tun);
}

/* Returns NULL once there is a device, or stock's name for why not. */
static const char *insist_on_device(subnetra_daemon *d)
{
    /* A node that was killed a moment ago may still be letting go of it. */
    for (int tries = 0; d->tun_fd == -EBUSY && tries < BUSY_RETRIES; tries++) {
        usleep(BUSY_PAUSE_US);
        make_device(d);
    }
    int fd = d->tun_fd;
    if (fd >= 0)
        return NULL;
    bool taken = fd == -EBUSY || fd == -EINVAL;
    os_say("cannot make the device %s: %s", d->tun.name, strerror(-fd));
    os_hint("%s", taken ? "another node or device may have that name: stop it, or set SUBNETRA_TUN"
                        : "this needs /dev/net/tun and CAP_NET_ADMIN: try again with sudo");
    return taken || fd == -EPERM ? "IoctlFailed" : "OpenFailed";
}

bool subnetra_may_make_device(void)
{
    subnetra_daemon d = { 0 };
    make_device(&d);
    bool made = !insist_on_device(&d);
    os_close(&d.tun_fd);
    return made;
}

static const char *hand_over_device(subnetra_daemon *d)
{
    const char *error = insist_on_device(d);
    if (error)
        return error;
    int fd = d->tun_fd, loops[2];
    bool sent = pipe2(loops, O_NONBLOCK | O_CLOEXEC) == 0;
    if (sent) {
        sent = subnetra_order_worker(d, ORDER_DEVICE, &d->tun, sizeof d->tun,
                                     &(os_fds){ { fd, loops[1] }, 2 }, NULL);
        d->host.loop_pipe = loops[0];
        close(loops[1]);
    } else {
        os_say("cannot make a pipe: %s", strerror(errno));
    }
    os_close(&d->tun_fd);
    return sent ? NULL : system_failure;
}

static const char *open_control(subnetra_daemon *d)
{
    const char *path = subnetra_socket_path();
    d->control = os_local_listen(path);
    if (d->control >= 0)
        return rt_service_on_readable(&d->service, d->control, subnetra_serve_control) ? NULL
                                                                                       : system_failure;
    if (d->control == -EADDRINUSE)
        os_say("another node is already running at %s", path);
    else
        os_say("cannot make the control socket %s: %s", path, strerror(-d->control));
    os_hint("set SUBNETRA_SOCK to another path, for this node and for the commands that talk to it");
    return d->control == -ENAMETOOLONG ? "PathTooLong" : "BindFailed";
}

/* Before the config is read, so that no child starts with a copy of the keys. */
static bool start_children(subnetra_daemon *d)
{
    static const rt_http_page pages[] = { { "/metrics", RT_METRICS_CONTENT_TYPE, subnetra_write_metrics },
                                          { 0 } };
    if (d->options.has_metrics && !rt_service_serve_pages(&d->service, d->options.metrics, pages))
        return false;
    int err = rt_child_start(&d->worker, "sealwire-packet", subnetra_worker_main, NULL);
    if (err)
        os_say("cannot start the packet process: %s", strerror(-err));
    return !err && rt_service_on_readable(&d->service, d->worker.channel, worker_stopped);
}

/* Failures come in stock's order: config, clock, device, ports, control socket. */
static const char *start(subnetra_daemon *d, subnetra_config_file *file, subnetra_sockets *sockets,
                         subnetra_table *table)
{
    const char *error;
    make_device(d);
    if (!rt_service_open(&d->service, reload_on_signal) || !start_children(d))
        return system_failure;
    if (!(d->options.stock ? subnetra_load_as_stock(file) : subnetra_load(d, file)))
        return file->error;
    if (!find_state(d))
        return system_failure;
    if (!subnetra_extend(d, file))
        return file->error;
    if (!(d->epoch = subnetra_epoch_take(d->state, 0)))
        return "ClockUnavailable";
    if ((error = hand_over_device(d)))
        return error;
    if (!subnetra_sockets_open(sockets, file->config, &d->sockets))
        return "UdpBindFailed";
    if ((error = open_control(d)))
        return error;
    subnetra_table_files files = subnetra_policy_files(d, file->config);
    if (!subnetra_table_build(table, file->config, !d->options.stock, &d->table) ||
        !subnetra_table_restore(table, &files, d->options.stock))
        return "PolicyRestoreFailed";
    return subnetra_host_start(d) && subnetra_configure(d, file, sockets, table) ? NULL : system_failure;
}

void subnetra_say_ready(subnetra_daemon *d)
{
    const sw_subnetra_config *config = d->config;
    sw_buffer text = { 0 };
    if (d->said_ready)
        return;
    d->said_ready = true;
    if (d->options.stock) {
        sw_buffer_printf(&text, ", obfuscate=%s) tun=%s sock=%s [ready]",
                         config->obfuscate ? "true" : "false", d->tun.name, subnetra_socket_path());
        subnetra_print_stock_banner(config, text.err ? ") [ready]" : text.data);
    } else {
        for (size_t i = 0; i < d->sockets.count; i++)
            sw_buffer_printf(&text, " %u", d->sockets.udp[i].port);
        os_say("%s %u on %s with %zu peer%s, UDP%s, control socket %s [ready]",
               subnetra_role_name(config->role), config->local_id, d->tun.name, config->peer_count,
               rt_plural(config->peer_count), text.err ? "" : text.data, subnetra_socket_path());
    }
    sw_buffer_release(&text);
}

static void stop(subnetra_daemon *d)
{
    if (d->keeper_state)
        d->options.keeper->stop(d);
    subnetra_resolver_stop(d);
    rt_service_close(&d->service);
    subnetra_host_stop(d);
    if (d->control >= 0)
        unlink(subnetra_socket_path());
    os_close(&d->control);
    os_close(&d->tun_fd);
    subnetra_sockets_close(&d->sockets, NULL);
    rt_child_stop_and_report(&d->worker, "the packet process", STOP_PATIENCE_MS);
    subnetra_table_release(&d->table);
    sw_subnetra_config_free(d->config);
}

const char *subnetra_daemon_run(const subnetra_options *options)
{
    subnetra_daemon d = {
        .options = *options,
        .service.context = &d,
        .config_path = os_path_absolute(options->config_path),
        .keeper_state = options->keeper_state,
        .control = -1,
        .host = { .device.netlink = -1, .watch = -1, .loop_pipe = -1 },
    };
    subnetra_config_file file = { .path = options->config_path };
    subnetra_sockets sockets = { 0 };
    subnetra_table table = { 0 };
    const char *error = start(&d, &file, &sockets, &table);
    subnetra_config_release(&file);
    subnetra_sockets_close(&sockets, &d.sockets);
    subnetra_table_release(&table);
    if (!error && !subnetra_settle(&d, true))
        error = system_failure;
    if (!error) {
        if (!options->keeper || !options->keeper->says_ready)
            subnetra_say_ready(&d);
        rt_service_run(&d.service);
        error = d.service.failed ? "Stopped" : NULL;
    }
    stop(&d);
    return error;
}
