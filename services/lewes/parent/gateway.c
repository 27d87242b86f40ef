#include "services/lewes/parent/gateway.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "os/local.h"
#include "os/tcp.h"
#include "os/udp.h"
#include "runtime/service.h"
#include "services/lewes/checker/checker.h"
#include "services/lewes/identity.h"
#include "services/lewes/last_run.h"
#include "services/lewes/parent/meter.h"
#include "services/lewes/parent/threads.h"
#include "services/lewes/worker/worker.h"

#define WORKER "the process that serves clients"
#define CHECKER "a process that checks tickets"

enum { STOP_PATIENCE_MS = 1000, DEFAULT_CHECKERS = 4, BIND_TRIES = 25, BIND_PAUSE_MS = 20 };

typedef struct {
    lewes_config config;
    lewes_authorities authorities;
    os_path directory;
    rt_service service;
    rt_child worker, checkers[LEWES_MAX_CHECKERS];
    lewes_ledger ledger;
    lewes_threads threads;
} gateway;

static bool explain(const char *action, int err)
{
    if (err)
        os_say("cannot %s: %s", action, strerror(-err));
    return !err;
}

/* ---- Events ---- */

/* The worker can name only an exit of the config, and neither kind of connect waits. */
static bool on_worker_message(void *context, rt_message *message)
{
    gateway *g = context;
    uint32_t index;
    int fd;
    if (message->type == LEWES_MSG_MIX)
        fd = os_local_connect(g->config.mix_socket.text, 1);
    else if (lewes_exit_read(message, g->config.exit_count, &index))
        fd = os_tcp_dial(&g->config.exits[index].address);
    else
        return false;
    int err = rt_channel_send(g->worker.channel, message->type, NULL, 0, &(os_fds){ { fd }, fd >= 0 });
    os_close(&fd);
    return !err;
}

/* A new child would be forked with the store's secrets in memory, so the service manager starts us afresh. */
static void on_worker_end(void *context)
{
    gateway *g = context;
    os_say(WORKER " has stopped");
    rt_service_fail(&g->service);
}

static void on_checker_end(void *context)
{
    gateway *g = context;
    os_say(CHECKER " has stopped");
    rt_service_fail(&g->service);
}

static void on_http_restart(void *context, int channel)
{
    gateway *g = context;
    rt_channel_send(g->worker.channel, LEWES_MSG_HTTP, NULL, 0, &(os_fds){ { channel }, 1 });
}

static void on_reload(void *context)
{
    (void)context;
    os_say("the config is read only at the start; a restart keeps every tunnel up");
}

/* ---- Starting ---- */

/* The descriptor holds the lock until we exit. */
static bool lock_directory(const char *directory)
{
    os_path path = os_path_format("%s/gateway.lock", directory);
    int fd = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        os_say("another gateway is running on %s", directory);
    else
        os_say("cannot lock %s: %s", path.text, strerror(errno));
    os_hint("give each gateway a writable --state-dir of its own");
    return false;
}

static int listen_udp(const sw_endpoint *address)
{
    os_udp_socket udp;
    int err = os_udp_open_at(&udp, address, false);
    return err ? err : udp.fd;
}

/* The worker of a gateway that was just killed takes a moment to let go of its ports. */
static bool open_port(int (*listen_on)(const sw_endpoint *), sw_endpoint *address, os_fds *fds)
{
    int fd = listen_on(address);
    if (fd == -EAFNOSUPPORT && !sw_endpoint_has_ip(address)) {
        *address = sw_endpoint_ipv4(0, address->port);
        fd = listen_on(address);
    }
    for (int i = 0; i < BIND_TRIES && fd == -EADDRINUSE; i++) {
        usleep(BIND_PAUSE_MS * 1000);
        fd = listen_on(address);
    }
    if (fd < 0) {
        rt_explain_listen(address, fd);
        return false;
    }
    address->port = os_socket_local(fd).port;
    fds->fd[fds->count++] = fd;
    return true;
}

static bool open_ports(lewes_config *config, os_fds *ports)
{
    if (!open_port(os_tcp_listen, &config->control, ports))
        return false;
    return open_port(listen_udp, &config->data, ports);
}

static bool start_http(gateway *g, sw_endpoint address)
{
    rt_http *http = &g->service.http;
    *http = (rt_http){ .pages = lewes_pages, .context = g, .on_restart = on_http_restart };
    if (!rt_http_start(http, address))
        return false;
    return explain("watch the HTTP server", rt_http_supervise(http, g->service.base) ? 0 : -ENOMEM);
}

static int wait_until_ready(rt_child *child)
{
    rt_message ready;
    int err = rt_child_recv(child, 0, &ready);
    rt_message_release(&ready);
    return err;
}

/* The thread gets a descriptor of its own, since the supervisor may close the child's at any time. */
static int start_checker(gateway *g, rt_child *checker, lewes_thread *thread)
{
    rt_supervisor supervisor = {
        .what = CHECKER, .base = g->service.base, .context = g, .on_end = on_checker_end
    };
    int err = rt_child_start(checker, "sealwire-ticket", lewes_checker_main, &g->authorities);
    if (!err)
        err = wait_until_ready(checker);
    if (err)
        return err;
    thread->checker = fcntl(checker->channel, F_DUPFD_CLOEXEC, 0);
    if (thread->checker < 0)
        return -errno;
    return rt_child_supervise(checker, supervisor) ? 0 : -ENOMEM;
}

static uint32_t count_cpus(void)
{
    cpu_set_t cpus;
    return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? (uint32_t)CPU_COUNT(&cpus) : DEFAULT_CHECKERS;
}

/* Before any secret is in memory. */
static bool start_checkers(gateway *g)
{
    int err = 0;
    if (!g->config.ticket_workers)
        g->config.ticket_workers = SW_MIN(count_cpus(), DEFAULT_CHECKERS);
    g->threads.count = g->config.ticket_workers;
    for (size_t i = 0; i < g->threads.count && !err; i++)
        err = start_checker(g, &g->checkers[i], &g->threads.registration[i]);
    return explain("start a process to check tickets", err);
}

static bool start_worker(gateway *g)
{
    lewes_worker_start start = { .config = &g->config };
    bool ok = lewes_identity_load(g->directory.text, start.seed);
    if (ok && (g->config.static_kem_key || lewes_config_serves_wire2(&g->config)))
        ok = lewes_kem_seed_load(g->directory.text, start.kem_seed);
    if (ok)
        ok = explain("start a process",
                     rt_child_start(&g->worker, "sealwire-lewes", lewes_worker_main, &start));
    sw_lewes_public_key(start.seed, g->threads.gateway_key);
    sw_wipe(&start, sizeof start);
    return ok;
}

static bool open_ledger(gateway *g, const char *config_path)
{
    lewes_last_run run = { .name = g->config.name };
    if (!run.name.text[0])
        run.name = lewes_key_text(g->threads.gateway_key);
    if (g->config.database_url)
        run.config = os_path_absolute(config_path);
    g->threads.ledger = &g->ledger;
    if (!lewes_ledger_open(&g->ledger, &g->config, g->directory.text, run.name.text, g->service.base))
        return false;
    if (!g->ledger.store_down)
        lewes_meter_sync(&g->ledger);
    return lewes_last_run_write(g->directory.text, &run);
}

/* Sends the worker `fds`, and after them the far end of a new channel to `thread`. */
static int connect_thread(gateway *g, lewes_thread *thread, lewes_message_type type, os_fds fds)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;
    thread->worker = ends[0];
    fds.fd[fds.count++] = ends[1];
    int err = rt_channel_send(g->worker.channel, type, NULL, 0, &fds);
    close(ends[1]);
    return err;
}

static bool set_up_worker(gateway *g, const os_fds *ports)
{
    rt_supervisor supervisor = { .what = WORKER,
                                 .base = g->service.base,
                                 .context = g,
                                 .on_message = on_worker_message,
                                 .max_message = sizeof(uint32_t),
                                 .on_end = on_worker_end };
    int err = connect_thread(g, &g->threads.metering, LEWES_MSG_SETUP, *ports);
    for (size_t i = 0; !err && i < g->threads.count; i++)
        err = connect_thread(g, &g->threads.registration[i], LEWES_MSG_THREAD, (os_fds){ 0 });
    if (!err)
        err = wait_until_ready(&g->worker);
    if (err == -EPIPE) {
        os_say(WORKER " ended as it started");
        return false;
    }
    if (!err && !rt_child_supervise(&g->worker, supervisor))
        err = -ENOMEM;
    if (!err && g->service.http.listening)
        on_http_restart(g, g->service.http.child.channel);
    return explain("start " WORKER, err);
}

static bool start_processes(gateway *g, const lewes_gateway_options *options, const os_fds *ports)
{
    if (options->metrics && !start_http(g, *options->metrics))
        return false;
    if (!start_checkers(g))
        return false;
    if (!start_worker(g))
        return false;
    if (!open_ledger(g, options->config_path))
        return false;
    if (!set_up_worker(g, ports))
        return false;
    return lewes_threads_start(&g->threads);
}

static bool start(gateway *g, const lewes_gateway_options *options)
{
    os_fds ports = { 0 };
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
    g->service.context = g;
    if (!rt_service_open(&g->service, on_reload))
        return false;
    if (!rt_state_directory(options->state_dir, "lewes", &g->directory))
        return false;
    if (!lock_directory(g->directory.text))
        return false;
    bool started = open_ports(&g->config, &ports);
    if (started)
        started = start_processes(g, options, &ports);
    os_fds_close(&ports);
    return started;
}

/* The worker outlasts the threads, which ask it for a last reading. */
static void stop(gateway *g)
{
    lewes_threads_stop(&g->threads);
    lewes_ledger_close(&g->ledger);
    for (size_t i = 0; i < g->threads.count; i++)
        rt_child_stop_and_report(&g->checkers[i], CHECKER, STOP_PATIENCE_MS);
    rt_child_stop_and_report(&g->worker, WORKER, STOP_PATIENCE_MS);
    rt_service_close(&g->service);
}

static void warn_of_tickets(const lewes_config *c)
{
    if (c->mock)
        os_warn("use_mock_ecash is on: MOCK TICKETS ARE ACCEPTED, AND ANYONE IS SERVED FOR FREE. FOR TESTING "
                "ONLY");
    else if (!c->authority_count)
        os_warn("neither authority_keys nor use_mock_ecash is set, so every ticket will be refused");
}

static void say_ready(const gateway *g)
{
    const lewes_config *c = &g->config;
    os_say("gateway %s, control %s, data %s, %s, %s%s [ready]", lewes_key_text(g->threads.gateway_key).text,
           sw_endpoint_format(&c->control).text, sw_endpoint_format(&c->data).text,
           lewes_config_serves_wire2(c) ? "wires 1 and 2" : "wire 1",
           c->interface.text[0] ? "wireguard " : "mixnet only", c->interface.text);
}

static bool serve(gateway *g, const lewes_gateway_options *options)
{
    bool started = start(g, options);
    if (started) {
        say_ready(g);
        rt_service_run(&g->service);
    }
    stop(g);
    return started && !g->service.failed;
}

static bool run(gateway *g, const lewes_gateway_options *options)
{
    if (!lewes_config_load(&g->config, options->config_path))
        return false;
    if (!lewes_authorities_load(&g->authorities, &g->config))
        return false;
    if (g->config.enabled)
        warn_of_tickets(&g->config);
    if (options->check_only)
        os_say("%s is valid", options->config_path);
    else if (!g->config.enabled)
        os_say("%s sets enabled = false, so the gateway is disabled", options->config_path);
    else
        return serve(g, options);
    return true;
}

bool lewes_gateway_run(const lewes_gateway_options *options)
{
    static gateway g;
    bool ok = run(&g, options);
    lewes_authorities_release(&g.authorities);
    lewes_config_release(&g.config);
    return ok;
}
