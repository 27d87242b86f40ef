#include "services/subnetra/parent/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "os/local.h"
#include "os/log.h"
#include "runtime/format.h"
#include "runtime/metrics.h"
#include "services/subnetra/environment.h"
#include "services/subnetra/parent/control_socket.h"
#include "services/subnetra/parent/device.h"
#include "services/subnetra/parent/epoch.h"
#include "services/subnetra/stock.h"

typedef struct {
    const subnetra_options *options;
    const subnetra_peer_source *source;
    rt_service service;
    subnetra_tunnel tunnel;
    subnetra_reporter reporter;
    subnetra_control_socket control;
    os_path state;
    int device; /* or -errno; until the packet process has it */
} daemon_state;

static const char system_failure[] = "SystemResources";

/* ---- The config ---- */

static bool load(const daemon_state *d, subnetra_config_file *file)
{
    if (d->source && d->source->load)
        return d->source->load(d->source->context, file);
    return subnetra_config_load(file);
}

static bool extend(daemon_state *d, subnetra_config_file *file)
{
    if (d->source)
        return d->source->extend(d->source->context, &d->tunnel, file);
    if (file->config->enrol_address.port)
        os_warn("\"enrol\" is ignored: it needs 'sealwire subnetra up' from the full build");
    return true;
}

static bool commit(const daemon_state *d, bool applied)
{
    if (!d->source || !d->source->commit)
        return true;
    return d->source->commit(d->source->context, applied);
}

static void reload(void *context, sw_buffer *reply)
{
    daemon_state *d = context;
    subnetra_config_file file = { .path = d->options->config_path };
    const char *error = file.message;
    if (load(d, &file) && extend(d, &file)) {
        error = subnetra_tunnel_reconfigure(&d->tunnel, file.config);
        file.config = NULL;
    }
    if (error) {
        sw_buffer_printf(reply, "reload failed: %s\n%s%s", error, file.hint, file.hint[0] ? "\n" : "");
        if (!d->service.failed)
            os_say("reload failed; the previous config stays in force");
    } else {
        size_t peers = d->tunnel.config->peer_count;
        sw_buffer_printf(reply, "reloaded %s: %zu peer%s\n", file.path, peers, rt_plural(peers));
        os_say("reloaded %s: %zu peer%s", file.path, peers, rt_plural(peers));
    }
    subnetra_config_release(&file);
    commit(d, !error);
}

static void on_sighup(void *context)
{
    sw_buffer reply = { 0 };
    reload(context, &reply);
    sw_buffer_release(&reply);
}

/* ---- Starting and stopping ---- */

/* Without a directory that the user named, a read-only system still runs, on its clock alone. */
static bool find_state(daemon_state *d)
{
    d->state = os_path_format("%s/subnetra", os_state_directory(d->options->state_dir).text);
    const char *path = d->state.text;
    int err = os_make_directory(path);
    if (!err && faccessat(AT_FDCWD, path, W_OK, AT_EACCESS) < 0)
        err = -errno;
    d->tunnel.state = err ? NULL : path;
    if (err && d->options->state_dir) {
        os_say("cannot use the state directory %s: %s", path, strerror(-err));
        os_hint("name a writable directory with --state-dir");
        return false;
    }
    if (err && !d->options->stock)
        os_warn("cannot use %s: %s; without --state-dir, a clock that steps back will lock this node out",
                path, strerror(-err));
    return true;
}

static int write_metrics(void *context, sw_text target, sw_buffer *out)
{
    daemon_state *d = context;
    (void)target;
    return subnetra_write_metrics(&d->reporter, out) ? 200 : 503;
}

/* Before the config is read, so that no child starts with a copy of the keys. */
static bool start_children(daemon_state *d)
{
    static const rt_http_page pages[] = { { "/metrics", RT_METRICS_CONTENT_TYPE, write_metrics }, { 0 } };
    if (d->options->has_metrics && !rt_service_serve_pages(&d->service, d->options->metrics, pages))
        return false;
    return subnetra_packet_start(&d->tunnel.packet, &d->service);
}

static const char *hand_over_device(daemon_state *d)
{
    const char *error = subnetra_device_insist(&d->tunnel.tun, &d->device);
    if (error)
        return error;
    bool taken = subnetra_tunnel_take_device(&d->tunnel, d->device);
    d->device = -1;
    return taken ? NULL : system_failure;
}

static const char *start_tunnel(daemon_state *d, subnetra_prepared *first)
{
    subnetra_tunnel *t = &d->tunnel;
    t->epoch = subnetra_epoch_take(t->state, 0);
    if (!t->epoch)
        return "ClockUnavailable";
    const char *error = hand_over_device(d);
    if (error)
        return error;
    if (!subnetra_sockets_open(&first->sockets, first->config, &t->sockets))
        return "UdpBindFailed";
    error = subnetra_control_socket_open(&d->control);
    if (error)
        return error;
    subnetra_table_files files = subnetra_tunnel_policy_files(t, first->config);
    if (!subnetra_table_build(&first->table, first->config, !t->stock, &t->table) ||
        !subnetra_table_restore(&first->table, &files, t->stock))
        return "PolicyRestoreFailed";
    if (!subnetra_host_start(&t->host, d->service.base, t->tun.name) ||
        !subnetra_names_start(&t->names, d->service.base))
        return system_failure;
    return subnetra_tunnel_apply(t, first) ? NULL : system_failure;
}

/* Failures come in stock's order: config, clock, device, ports, control socket. */
static const char *start(daemon_state *d, subnetra_config_file *file)
{
    /* Stock's unit may run `ip link set` the moment that we start, so this comes before all else. */
    d->device = subnetra_device_open(&d->tunnel.tun);
    if (!rt_service_open(&d->service, on_sighup) || !start_children(d))
        return system_failure;
    bool loaded = d->options->stock ? subnetra_load_as_stock(file) : load(d, file);
    if (!loaded)
        return file->error;
    if (!find_state(d))
        return system_failure;
    if (!extend(d, file))
        return file->error;
    subnetra_prepared first = { .config = file->config };
    file->config = NULL;
    const char *error = start_tunnel(d, &first);
    subnetra_prepared_release(&first, &d->tunnel);
    return error;
}

static void stop(daemon_state *d)
{
    if (d->source)
        d->source->stop(d->source->context);
    subnetra_control_socket_close(&d->control);
    os_close(&d->device);
    subnetra_tunnel_stop(&d->tunnel);
    rt_service_close(&d->service);
}

const char *subnetra_daemon_run(const subnetra_options *options, const subnetra_peer_source *source)
{
    daemon_state d = {
        .options = options,
        .source = source,
        .service.context = &d,
        .reporter = { &d.tunnel, source, .config_path = os_path_absolute(options->config_path) },
        .control = { &d.reporter, &d, reload, .fd = -1 },
    };
    subnetra_config_file file = { .path = options->config_path };
    subnetra_tunnel_init(&d.tunnel, &d.service, options->stock);
    const char *error = start(&d, &file);
    subnetra_config_release(&file);
    if (!error && !commit(&d, true))
        error = system_failure;
    if (!error) {
        if (!source || !source->says_ready)
            subnetra_tunnel_say_ready(&d.tunnel);
        rt_service_run(&d.service);
        error = d.service.failed ? "Stopped" : NULL;
    }
    stop(&d);
    return error;
}
