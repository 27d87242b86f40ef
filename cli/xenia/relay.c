#include "cli/xenia/commands.h"
#include "services/xenia/relay/parent/parent.h"
#include "services/xenia/rendezvous.h"

enum { MAX_CONNECTIONS = 100000, MAX_SECONDS = 7 * 86400 };

static int run(const cli_call *call)
{
    xenia_relay_settings s = {
        .listen.port = XENIA_DEFAULT_PORT,
        .has_metrics = cli_value(call, "metrics"),
        .max_connections = 4096,
        .max_wait_secs = 900,
        .idle_secs = 120,
    };
    if ((cli_value(call, "listen") && !cli_listen_address(call, "listen", &s.listen)) ||
        (s.has_metrics && !cli_listen_address(call, "metrics", &s.metrics)) ||
        !cli_number(call, "max-connections", XENIA_RELAY_MIN_CONNECTIONS, MAX_CONNECTIONS,
                    &s.max_connections) ||
        !cli_duration(call, "max-wait", 1, MAX_SECONDS, &s.max_wait_secs) ||
        !cli_duration(call, "idle-timeout", 1, MAX_SECONDS, &s.idle_secs))
        return CLI_USAGE;
    return xenia_relay_run(&s) ? CLI_OK : CLI_FAILED;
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
            { "max-wait", "TIME", "How long a host may wait for its technician (default 15m)" },
            { "idle-timeout", "TIME", "How long a session may be silent (default 2m)" },
            { "metrics", "ADDRESS", "Serve Prometheus metrics at http://ADDRESS/metrics" },
            XENIA_UNUSED_STATE_OPTION,
            { 0 },
        },
    .run = run,
};
