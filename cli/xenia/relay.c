/* The command line of `relay`, and its life as a daemon. Once it listens it needs no privilege and no file,
 * so the whole process enters the sandbox. */
#include "cli/xenia/relay.h"

#include <errno.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "cli/xenia/commands.h"
#include "os/local.h"
#include "os/sandbox.h"
#include "os/tcp.h"

enum {
    MIN_CONNECTIONS = 2,
    MAX_CONNECTIONS = 100000,
    MAX_SECONDS = 7 * 86400,
    SOURCE_SHARE = 16, /* one address may hold one connection in this many */
    MIN_PER_SOURCE = 32,
    SPARE_DESCRIPTORS = 16,
};

static void take_arrival(void *context, int fd, const sw_endpoint *remote)
{
    relay_admit(context, fd, remote);
}

static void fit_descriptor_limit(relay *r)
{
    size_t room = os_tcp_make_room(r->max_connections, SPARE_DESCRIPTORS);
    if (room >= r->max_connections)
        return;
    r->max_connections = (uint32_t)SW_MAX(room, (size_t)MIN_CONNECTIONS);
    os_warn("there are descriptors for only %u connections; see 'ulimit -Hn'", r->max_connections);
}

static bool make_table(relay *r)
{
    fit_descriptor_limit(r);
    r->max_per_source = SW_MAX(r->max_connections / SOURCE_SHARE, MIN_PER_SOURCE);
    if (relay_table_init(r))
        return true;
    os_say("cannot make room for %u connections: out of memory", r->max_connections);
    return false;
}

static bool listen_on(relay *r, sw_endpoint *address)
{
    int listener = os_tcp_listen(address);
    if (listener == -EAFNOSUPPORT && !sw_endpoint_has_ip(address)) { /* a kernel without IPv6 */
        *address = sw_endpoint_ipv4(0, address->port);
        listener = os_tcp_listen(address);
    }
    if (listener < 0) {
        rt_explain_listen(address, listener);
        return false;
    }
    address->port = os_socket_local(listener).port;
    if (rt_acceptor_start(&r->acceptor, r->service.base, listener, 1, take_arrival, r))
        return true;
    os_say("out of memory");
    return false;
}

static bool confine(void)
{
    static const char *const calls[] = {
        "accept4", "setsockopt", "shutdown",                 /* to serve */
        "poll",    "ppoll",      "wait4",    "rt_sigaction", /* to stop */
        NULL,
    };
    int orphan_signal = 0; /* a change of user forgets what a supervisor has asked for */
    prctl(PR_GET_PDEATHSIG, &orphan_signal);
    int err = os_drop_privilege();
    prctl(PR_SET_PDEATHSIG, (unsigned long)orphan_signal);
    if (!err)
        err = os_sandbox_enter(calls);
    if (err)
        os_say("cannot enter the sandbox: %s", strerror(-err));
    return !err;
}

static bool serve(relay *r, sw_endpoint address, const sw_endpoint *metrics)
{
    if (!rt_service_open(&r->service, NULL) ||
        (metrics && !rt_service_serve_pages(&r->service, *metrics, relay_pages)) || !make_table(r) ||
        !listen_on(r, &address))
        return false;
    os_notify("READY=1"); /* the service manager's socket will be out of reach */
    if (!confine())
        return false;
    os_say("relaying up to %u connections on %s [ready]", r->max_connections,
           sw_endpoint_format(&address).text);
    return event_base_dispatch(r->service.base) == 0;
}

static int run(const cli_call *call)
{
    relay r = { .max_connections = 4096, .max_wait_secs = 900, .idle_secs = 120, .service.context = &r };
    sw_endpoint address = { .port = XENIA_DEFAULT_PORT }, metrics;
    bool has_metrics = cli_value(call, "metrics");
    if ((cli_value(call, "listen") && !cli_listen_address(call, "listen", &address)) ||
        (has_metrics && !cli_listen_address(call, "metrics", &metrics)) ||
        !cli_number(call, "max-connections", MIN_CONNECTIONS, MAX_CONNECTIONS, &r.max_connections) ||
        !cli_number(call, "max-wait", 1, MAX_SECONDS, &r.max_wait_secs) ||
        !cli_number(call, "idle-timeout", 1, MAX_SECONDS, &r.idle_secs))
        return CLI_USAGE;
    bool served = serve(&r, address, has_metrics ? &metrics : NULL);
    rt_acceptor_release(&r.acceptor);
    rt_service_close(&r.service);
    _exit(served ? CLI_OK : CLI_FAILED); /* exit handlers may need calls that the sandbox refuses */
}

const cli_command xenia_relay = {
    .name = "relay",
    .summary = "Join hosts and technicians that cannot reach each other",
    .details =
        "Both sides connect to one TCP port. The relay can read and forge nothing, and stores nothing.\n"
        "One address may hold a sixteenth of the connections, or 32 if that is more.",
    .example = "sealwire xenia relay --metrics 127.0.0.1:9147",
    .options =
        (const cli_option[]){
            { "listen", "ADDRESS", "Where to listen (default: port 4747 of every address)" },
            { "max-connections", "N", "How many connections at once; a session takes two (default 4096)" },
            { "max-wait", "SECONDS", "How long a host may wait for its technician (default 900)" },
            { "idle-timeout", "SECONDS", "How long a session may be silent (default 120)" },
            { "metrics", "ADDRESS", "Serve Prometheus metrics at http://ADDRESS/metrics" },
            XENIA_UNUSED_STATE_OPTION,
            { 0 },
        },
    .run = run,
};
