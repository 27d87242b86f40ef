#include "services/lewes/parent/gateway.h"

#include "cli/lewes/commands.h"

static int run(const cli_call *call)
{
    sw_endpoint metrics;
    lewes_gateway_options options = { .config_path = call->arguments[0],
                                      .state_dir = cli_value(call, "state-dir"),
                                      .metrics = cli_value(call, "metrics") ? &metrics : NULL,
                                      .check_only = cli_value(call, "check") };
    if (options.metrics && !cli_listen_address(call, "metrics", &metrics))
        return CLI_USAGE;
    return lewes_gateway_run(&options) ? CLI_OK : CLI_FAILED;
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
