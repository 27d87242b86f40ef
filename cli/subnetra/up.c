#include "cli/subnetra/commands.h"
#include "services/subnetra/parent/hub.h"

bool subnetra_read_options(const cli_call *call, subnetra_options *options)
{
    options->state_dir = cli_value(call, "state-dir");
    options->has_metrics = cli_value(call, "metrics") != NULL;
    return !options->has_metrics || cli_listen_address(call, "metrics", &options->metrics);
}

static int run(const cli_call *call)
{
    subnetra_options options = { .config_path = call->arguments[0] };
    if (!subnetra_read_options(call, &options))
        return CLI_USAGE;
#ifdef SW_ROUTER
    return subnetra_daemon_run(&options, NULL) ? CLI_FAILED : CLI_OK;
#else
    return subnetra_hub_run(&options) ? CLI_OK : CLI_FAILED;
#endif
}

const cli_command subnetra_up = {
    .name = "up",
    .arguments = "CONFIG",
    .summary = "Run a node in the foreground",
    .details = "Makes the device and sets its MTU, address and routes. Needs CAP_NET_ADMIN.\n"
               "SIGHUP reloads the config; SIGTERM and Ctrl-C stop the node.\n\n"
               "Environment:\n"
               "  SUBNETRA_TUN            The device (default snr0)\n"
               "  SUBNETRA_SOCK           The control socket (default /run/subnetra/subnetra.sock)\n"
               "  SEALWIRE_OFFLOADS=off   Use no offloads, for a kernel or driver that mishandles them",
    .example = "sudo sealwire subnetra up hub.json --metrics 127.0.0.1:9118",
    .options =
        (const cli_option[]){
            { "state-dir", "DIR", "Where the epoch, saved rules and members are kept" },
            { "metrics", "ADDRESS", "Serve Prometheus metrics at http://ADDRESS/metrics" },
            { 0 },
        },
    .run = run,
};
