#include "cli/lewes/commands.h"
#include "cli/lewes/options.h"
#include "cli/output.h"
#include "os/log.h"
#include "services/lewes/identity.h"
#include "services/lewes/invitation.h"
#include "services/lewes/operator/setup.h"
#include "services/lewes/wireguard.h"

enum { WIREGUARD_PORT = 51822 };

static bool parse_options(const cli_call *call, lewes_setup_options *o)
{
    const char *config = cli_value(call, "config"), *interface = cli_value(call, "interface");
    const char *pool = cli_value(call, "ipv4-pool");
    uint32_t port = WIREGUARD_PORT;
    *o = (lewes_setup_options){ .state_dir = cli_value(call, "state-dir"),
                                .config_path = config ? config : LEWES_DEFAULT_CONFIG,
                                .interface = interface ? interface : "lewes0",
                                .ipv4_pool = pool ? pool : "10.1.0.0/16",
                                .nat = cli_value(call, "nat") };
    o->customised = interface || pool || o->nat || cli_value(call, "wireguard-port");
    if (!lewes_address_parse(call, call->arguments[0], SW_LEWES_CONTROL_PORT, &o->remote))
        return false;
    if (!lewes_interface_check(call, o->interface, 0))
        return false;
    if (!lewes_pool_parse(&(lewes_pool){ 0 }, false, sw_text_of(o->ipv4_pool)))
        return !cli_usage_error(call, "--ipv4-pool takes an IPv4 network of /8 to /30, such as 10.1.0.0/16");
    if (!cli_number(call, "wireguard-port", 1, UINT16_MAX, &port))
        return false;
    o->wireguard_port = (uint16_t)port;
    return true;
}

static int run(const cli_call *call)
{
    lewes_setup_options options;
    lewes_target gateway;
    sw_buffer line = { 0 };
    if (!parse_options(call, &options))
        return CLI_USAGE;
    if (!lewes_setup(&options, &gateway))
        return CLI_FAILED;
    os_hint("give customers the invitation below, for 'sealwire lewes connect'; sell tickets with 'authority "
            "issue'");
    lewes_invitation_write(&line, &gateway);
    if (!cli_value(call, "json")) {
        sw_buffer_add(&line, "\n", 1);
        return cli_print(&line);
    }
    json_t *result =
        json_pack("{ss ss ss ss}", "invitation", line.data, "public_key", lewes_key_text(gateway.key).text,
                  "pin", lewes_pin_text(gateway.pin).text, "authority", gateway.authority.text);
    sw_buffer_release(&line);
    return cli_print_json(result);
}

const cli_command lewes_init = {
    .name = "init",
    .arguments = "ADDRESS",
    .summary = "Set up a gateway and its authority, and print the invitation for customers",
    .details =
        "ADDRESS is HOST or HOST:PORT, as customers will reach this machine. It writes the gateway's config\n"
        "and " LEWES_WG_DIRECTORY
        "/NAME.conf, and brings that interface up, so it needs root. What is already\n"
        "there is kept: run it again to see the invitation again.",
    .example = "sealwire lewes init vpn.example.org --nat",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "nat", NULL, "Let customers reach the internet over IPv4, but no private network" },
            { "config", "FILE", "The gateway's config (default " LEWES_DEFAULT_CONFIG ")" },
            { "interface", "NAME", "The WireGuard interface (default lewes0)" },
            { "wireguard-port", "PORT", "Its UDP port (default 51822)" },
            { "ipv4-pool", "NETWORK", "The customers' addresses (default 10.1.0.0/16)" },
            LEWES_JSON_OPTION,
            { 0 },
        },
    .run = run,
};
