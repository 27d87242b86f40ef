/* The gateway's privileged parent. It parses nothing that a client sends. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "cli/lewes/clerks.h"
#include "cli/lewes/commands.h"
#include "cli/lewes/last_run.h"
#include "cli/lewes/worker.h"
#include "os/local.h"
#include "os/tcp.h"
#include "os/udp.h"
#include "runtime/service.h"
#include "services/lewes/identity.h"

enum { STOP_PATIENCE_MS = 3000, DEFAULT_CHECKERS = 4, BIND_TRIES = 25, BIND_PAUSE_MS = 20 };

typedef struct {
    lewes_config config;
    lewes_authorities authorities;
    os_path directory;
    rt_service service;
    rt_http http;
    rt_child worker;
    lewes_office office;
} gateway;

static bool explain(const char *action, int err)
{
    if (err)
        os_say("cannot %s: %s", action, strerror(-err));
    return !err;
}

/* The worker can name only an exit of the config, and neither kind of connect waits. */
static void hear_worker(void *context)
{
    gateway *g = context;
    rt_message note;
    uint32_t index;
    int fd = -1;
    bool valid = rt_channel_recv(g->worker.channel, sizeof index, &note) == 0;
    if (valid && note.type == LEWES_NOTE_MIX)
        fd = os_local_connect(g->config.mix_socket.text, 1);
    else if (valid && (valid = lewes_exit_read(&note, g->config.exit_count, &index)))
        fd = os_tcp_dial(&g->config.exits[index].address);
    if (!valid || rt_channel_send(g->worker.channel, note.type, NULL, 0, &(os_fds){ { fd }, fd >= 0 }) < 0)
        rt_service_fail(&g->service);
    os_close(&fd);
    rt_message_release(&note);
}

static void refuse_reload(void *context)
{
    (void)context;
    os_say("the config is read only at the start; a restart keeps every tunnel up");
}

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

static uint32_t count_cpus(void)
{
    cpu_set_t cpus;
    return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? (uint32_t)CPU_COUNT(&cpus) : DEFAULT_CHECKERS;
}

/* Before any secret is in memory. */
static bool start_checkers(gateway *g)
{
    lewes_office *o = &g->office;
    int err = 0;
    if (!g->config.ticket_workers)
        g->config.ticket_workers = SW_MIN(count_cpus(), DEFAULT_CHECKERS);
    while (!err && o->clerk_count < g->config.ticket_workers)
        err = lewes_checker_start(&o->clerks[o->clerk_count++].checker, &g->authorities);
    return explain("start a process to check tickets", err);
}

static bool start_worker(gateway *g)
{
    lewes_worker_start start = { .config = &g->config };
    bool started =
        lewes_identity_load(g->directory.text, start.seed) &&
        (!g->config.static_kem_key || lewes_kem_seed_load(g->directory.text, start.kem_seed)) &&
        explain("start a process", rt_child_start(&g->worker, "sealwire-lewes", lewes_worker_main, &start));
    sw_lewes_public_key(start.seed, g->office.key);
    sw_wipe(&start, sizeof start);
    return started;
}

static bool open_ledger(gateway *g, const char *config_path)
{
    lewes_last_run run = { .name = g->config.name.text[0] ? g->config.name : lewes_key_text(g->office.key) };
    if (g->config.database_url)
        run.config = os_path_absolute(config_path);
    return lewes_ledger_open(&g->office.ledger, &g->config, g->directory.text, run.name.text) &&
           lewes_last_run_write(g->directory.text, &run);
}

/* Sends `fds` with the far end of a new channel for `clerk`, and then `last` if it is not -1. */
static int connect_clerk(gateway *g, lewes_clerk *clerk, lewes_note note, os_fds fds, int last)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;
    clerk->channel = ends[0];
    os_socket_timeout(clerk->channel, STOP_PATIENCE_MS);
    fds.fd[fds.count++] = ends[1];
    if (last >= 0)
        fds.fd[fds.count++] = last;
    int err = rt_channel_send(g->worker.channel, note, NULL, 0, &fds);
    close(ends[1]);
    return err;
}

static bool set_up_worker(gateway *g, const os_fds *ports)
{
    lewes_office *o = &g->office;
    rt_message ready = { 0 };
    int err =
        connect_clerk(g, &o->meter, LEWES_NOTE_SETUP, *ports, g->http.child.pid ? g->http.child.channel : -1);
    for (size_t i = 0; !err && i < o->clerk_count; i++)
        err = connect_clerk(g, &o->clerks[i], LEWES_NOTE_DESK, (os_fds){ 0 }, -1);
    if (!err)
        err = rt_channel_recv(g->worker.channel, 0, &ready);
    rt_message_release(&ready);
    return explain("start the process that serves clients", err) &&
           rt_service_on_readable(&g->service, g->worker.channel, hear_worker);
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
    os_say("gateway %s, control %s, data %s, %s%s [ready]", lewes_key_text(g->office.key).text,
           sw_endpoint_format(&c->control).text, sw_endpoint_format(&c->data).text,
           c->interface.text[0] ? "wireguard " : "mixnet only", c->interface.text);
}

static bool start(gateway *g, const cli_call *call, const sw_endpoint *metrics)
{
    os_fds ports = { 0 };
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
    g->service.context = g;
    g->http.pages = lewes_pages;
    bool started =
        rt_service_open(&g->service, refuse_reload) && cli_state_directory(call, "lewes", &g->directory) &&
        lock_directory(g->directory.text) && open_port(os_tcp_listen, &g->config.control, &ports) &&
        open_port(listen_udp, &g->config.data, &ports) && (!metrics || rt_http_start(&g->http, *metrics)) &&
        start_checkers(g) && start_worker(g) && open_ledger(g, call->arguments[0]) &&
        set_up_worker(g, &ports) && lewes_office_start(&g->office);
    os_fds_close(&ports);
    return started;
}

static int serve(gateway *g, const cli_call *call, const sw_endpoint *metrics)
{
    bool started = start(g, call, metrics);
    if (started) {
        say_ready(g);
        rt_service_run(&g->service);
    }
    lewes_office_stop(&g->office);
    lewes_ledger_close(&g->office.ledger);
    if (rt_child_stop_and_report(&g->worker, "the process that serves clients", STOP_PATIENCE_MS) &&
        started && g->service.failed)
        os_say("the process that serves clients has stopped");
    rt_child_stop(&g->http.child, STOP_PATIENCE_MS);
    rt_service_close(&g->service);
    return started && !g->service.failed ? CLI_OK : CLI_FAILED;
}

static int run(const cli_call *call)
{
    static gateway g;
    const char *path = call->arguments[0];
    bool has_metrics = cli_value(call, "metrics");
    sw_endpoint metrics;
    if (has_metrics && !cli_listen_address(call, "metrics", &metrics))
        return CLI_USAGE;
    bool valid = lewes_config_load(&g.config, path) && lewes_authorities_load(&g.authorities, &g.config);
    int status = valid ? CLI_OK : CLI_FAILED;
    if (valid && g.config.enabled)
        warn_of_tickets(&g.config);
    if (valid && cli_value(call, "check"))
        os_say("%s is valid", path);
    else if (valid && !g.config.enabled)
        os_say("%s sets enabled = false, so the gateway is disabled", path);
    else if (valid)
        status = serve(&g, call, has_metrics ? &metrics : NULL);
    lewes_authorities_release(&g.authorities);
    lewes_config_release(&g.config);
    return status;
}

const cli_command lewes_gateway = {
    .name = "gateway",
    .arguments = "CONFIG",
    .summary = "Serve the TCP control port and the UDP data port",
    .details =
        "CONFIG is TOML, with the tables [lp] and [lp.crypto]. Every key is optional, and sealwire-lewes(1)\n"
        "lists them. With no wireguard_interface it serves mixnet registration alone. For a first try:\n"
        "\n"
        "  [lp]\n"
        "  use_mock_ecash = true\n"
        "  wireguard_interface = \"wg0\"",
    .example = "sealwire lewes gateway /etc/sealwire/lewes.toml --metrics 9119",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "metrics", "ADDRESS", "Serve Prometheus metrics at http://ADDRESS/metrics" },
            { "check", NULL, "Read the config and the keys that it names, and stop" },
            { 0 },
        },
    .run = run,
};
