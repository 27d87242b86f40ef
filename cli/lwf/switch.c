#include "cli/lwf/commands.h"
#include "cli/lwf/options.h"
#include "services/lwf/capsule/capsule.h"

static int run(const cli_call *call)
{
    lwf_options options = { .daemon = true, .forward = true, .no_rx = true };
    if (!cli_value(call, "route"))
        return cli_usage_error(call, "--route is missing");
    return lwf_run_node(call, &options, lwf_keyless_main);
}

const cli_command lwf_switch = {
    .name = "switch",
    .summary = "Forward frames between fixed neighbours, with no key",
    .details =
        "WHO is an address, a CellID, a hint or 'default'. Frames are forwarded only from a LINK that some\n"
        "route leads to, so both ends need one.",
    .example = "sealwire lwf switch --route lwf3:...=192.0.2.7:8710 --route default=eth1/02:00:00:00:00:0b",
    .options = (const cli_option[]){ LWF_STATE_OPTION, LWF_ROUTE_OPTION, LWF_DAEMON_OPTIONS, { 0 } },
    .run = run,
};
