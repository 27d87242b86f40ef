#include "cli/lewes/commands.h"
#include "cli/lewes/options.h"
#include "services/lewes/customer/tunnel.h"
#include "services/lewes/wireguard.h"

#define ENTRY_SUFFIX "-entry"

enum { MEGABYTE = 1000000, DEFAULT_RESERVE_MB = 50, MAX_RESERVE_MB = 100000 };

static int parse_and_connect(const cli_call *call, lewes_registration *r)
{
    const char *name = cli_value(call, "interface");
    uint32_t reserve_mb = DEFAULT_RESERVE_MB;
    if (!name)
        name = "lewes";
    if (!lewes_interface_check(call, name, cli_value(call, "via") ? strlen(ENTRY_SUFFIX) : 0))
        return CLI_USAGE;
    if (!cli_number(call, "reserve", 1, MAX_RESERVE_MB, &reserve_mb))
        return CLI_USAGE;
    int status = lewes_registration_parse(call, 2, r);
    if (status != CLI_OK)
        return status;
    r->gateway.file = os_path_format(LEWES_WG_DIRECTORY "/%s.conf", name);
    r->entry.file = os_path_format(LEWES_WG_DIRECTORY "/%s" ENTRY_SUFFIX ".conf", name);
    return lewes_tunnel_run(r, (int64_t)reserve_mb * MEGABYTE) ? CLI_OK : CLI_FAILED;
}

static int run(const cli_call *call)
{
    lewes_registration r = { 0 };
    int status = parse_and_connect(call, &r);
    sw_wipe(&r, sizeof r);
    return status;
}

const cli_command lewes_connect = {
    .name = "connect",
    .arguments = "GATEWAY [KEY] [ENTRY_KEY]",
    .summary = "Bring a tunnel up, and keep it topped up from the wallet",
    .details = LEWES_GATEWAY_HELP
    " It speaks\n"
    "wire 2, needs root, and stays in the foreground. It spends a ticket only when the balance is low.\n"
    "When it stops, the tunnel goes down and traffic takes its usual way again.",
    .example = "sealwire lewes connect \"$INVITATION\"",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "interface", "NAME", "The interface, and " LEWES_WG_DIRECTORY "/NAME.conf (default lewes)" },
            { "reserve", "MB", "Top up below this balance plus the last 15 s of traffic (default 50)" },
            LEWES_TUNNEL_OPTIONS,
            LEWES_VIA_OPTIONS,
            LEWES_TRUST_OPTIONS,
            { 0 },
        },
    .run = run,
};
