#include "cli/lewes/commands.h"
#include "cli/lewes/options.h"
#include "cli/lewes/qr.h"
#include "cli/lewes/report.h"
#include "cli/output.h"
#include "os/log.h"

static bool name_files(const cli_call *call, lewes_registration *r)
{
    const char *output = cli_value(call, "output"), *entry = cli_value(call, "entry-output");
    if (output)
        r->gateway.file = os_path_format("%s", output);
    else if (r->payer.device)
        r->gateway.file = os_path_format("%s/devices/%s.conf", r->payer.directory.text, r->payer.device);
    else
        r->gateway.file = os_path_format("%s/lewes.conf", r->payer.directory.text);
    if (!output && r->payer.device)
        os_make_directory(
            os_path_parent(r->gateway.file.text).text); /* a failure shows when the file is checked */
    const char *path = r->gateway.file.text, *suffix = strrchr(path, '.');
    size_t stem = suffix && strcmp(suffix, ".conf") == 0 ? (size_t)(suffix - path) : strlen(path);
    r->entry.file = entry ? os_path_format("%s", entry) : os_path_format("%.*s-entry.conf", (int)stem, path);
    return strcmp(os_path_absolute(path).text, os_path_absolute(r->entry.file.text).text) != 0 ||
           !cli_usage_error(call, "the two configs need a file each");
}

static bool check_combination(const cli_call *call)
{
    static const char *const of_tunnels[] = { "via", "output", "allowed-ips", "dns", "device", "qr" };
    for (size_t i = 0; i < SW_COUNT(of_tunnels); i++)
        if (cli_value(call, "mixnet") && cli_value(call, of_tunnels[i]))
            return !cli_usage_error(call, "--%s is for a tunnel, and does not go with --mixnet",
                                    of_tunnels[i]);
    if (cli_value(call, "entry-output") && !cli_value(call, "via"))
        return !cli_usage_error(call, "--entry-output needs --via");
    if (cli_value(call, "qr") && cli_value(call, "via"))
        return !cli_usage_error(call, "a phone runs one tunnel at a time, so --qr does not go with --via");
    if (cli_value(call, "qr") && cli_value(call, "json"))
        return !cli_usage_error(call, "--qr does not go with --json");
    return true;
}

static int print_qr(const lewes_registration *r)
{
    sw_buffer config = { 0 };
    lewes_hop_format(&config, &r->payer.tunnel, &r->gateway);
    int status = cli_print_qr(&config);
    if (status == CLI_OK)
        os_hint("scan it with the WireGuard app, and let nobody else see it: it holds the private key");
    if (!r->payer.tunnel.dns)
        os_hint("a phone may find no name server through the tunnel unless --dns names one");
    return status;
}

static int parse_and_register(const cli_call *call, lewes_registration *r)
{
    bool qr = cli_value(call, "qr");
    r->payer.device = qr ? "phone" : NULL;
    r->payer.tunnel.elsewhere = qr || cli_value(call, "device");
    int status = check_combination(call) ? lewes_registration_parse(call, 0, r) : CLI_USAGE;
    if (status != CLI_OK)
        return status;
    if (!name_files(call, r))
        return CLI_USAGE;
    if (cli_value(call, "mixnet"))
        r->gateway.type = SW_LEWES_MIXNET_ENTRY;
    if ((qr && !cli_qr_load()) || !lewes_registration_prepare(r))
        return CLI_FAILED;
    if (!lewes_registration_run(r))
        return CLI_FAILED;
    status = lewes_hop_print(call, &r->gateway, r->payer.device);
    if (r->gateway.topped_up && !r->payer.tunnel.elsewhere && !cli_value(call, "json"))
        os_hint("this config has the same key as before, for one device at a time; add another with --device "
                "NAME");
    return status == CLI_OK && qr ? print_qr(r) : status;
}

static int run(const cli_call *call)
{
    lewes_registration r = { 0 };
    int status = parse_and_register(call, &r);
    sw_wipe(&r, sizeof r);
    return status;
}

const cli_command lewes_register = {
    .name = "register",
    .arguments = "GATEWAY [KEY] [ENTRY_KEY]",
    .summary = "Pay a gateway one ticket, and write a wg-quick config",
    .details = LEWES_GATEWAY_HELP
    " Run it again\n"
    "to top up. With no wallet it sends a mock ticket, and says so. With '--via ENTRY ENTRY_KEY' it pays\n"
    "both gateways and writes a config for each, and GATEWAY never sees your address.",
    .example = "sealwire lewes register vpn.example.org \"$KEY\" --output /etc/wireguard/lewes.conf",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "output", "FILE", "Where the config goes (default: lewes/lewes.conf in the state directory)" },
            { "device", "NAME", "Make the config for another machine, with a key and a balance of its own" },
            { "qr", NULL, "Also print the config as a QR code (default device: phone)" },
            LEWES_TUNNEL_OPTIONS,
            LEWES_VIA_OPTIONS,
            { "entry-output", "FILE",
              "Where the entry's config goes (default: NAME-entry.conf beside the other)" },
            { "mixnet", NULL, "Register as a mixnet client, with no tunnel" },
            LEWES_DIAL_OPTIONS,
            { "retries", "N", "How many more tries after a failure that may pass (default 4)" },
            LEWES_JSON_OPTION,
            { 0 },
        },
    .letters = "o",
    .run = run,
};
