#include "cli/lewes/commands.h"
#include "cli/lewes/options.h"
#include "cli/lewes/report.h"
#include "services/lewes/customer/registration.h"
#include "services/lewes/pool.h"

/* wg-quick runs what a config tells it to, so only addresses may get into one. */
static bool is_address_list(sw_text list, bool with_prefixes)
{
    while (list.at) {
        sw_text prefix = sw_text_trim(sw_text_split(&list, ',')), host = sw_text_split(&prefix, '/');
        sw_endpoint ip = { 0 };
        if (!lewes_ip_parse(host, &ip) || host.at[0] == '[' ||
            (prefix.at && (!with_prefixes ||
                           !sw_text_number(prefix, sw_endpoint_is_ipv4(&ip) ? 32 : 128, &(uint64_t){ 0 }))))
            return false;
    }
    return true;
}

static bool check_tunnel_options(const cli_call *call)
{
    const char *allowed = cli_value(call, "allowed-ips"), *dns = cli_value(call, "dns");
    if (allowed && (strpbrk(allowed, "\r\n") || !is_address_list(sw_text_of(allowed), true)))
        return !cli_usage_error(
            call, "--allowed-ips takes networks with commas between, as in 10.1.0.0/16,fc01::/112");
    if (dns && (strpbrk(dns, "\r\n") || !is_address_list(sw_text_of(dns), false)))
        return !cli_usage_error(call, "--dns takes IP addresses with commas between");
    return true;
}

static bool name_files(const cli_call *call, lewes_registration *r)
{
    const char *output = cli_value(call, "output"), *entry = cli_value(call, "entry-output");
    r->gateway.file =
        output ? os_path_format("%s", output) : os_path_format("%s/lewes.conf", r->payer.directory.text);
    const char *path = r->gateway.file.text, *suffix = strrchr(path, '.');
    size_t stem = suffix && strcmp(suffix, ".conf") == 0 ? (size_t)(suffix - path) : strlen(path);
    r->entry.file = entry ? os_path_format("%s", entry) : os_path_format("%.*s-entry.conf", (int)stem, path);
    return strcmp(os_path_absolute(path).text, os_path_absolute(r->entry.file.text).text) != 0 ||
           !cli_usage_error(call, "the two configs need a file each");
}

/* --via takes two words. The parser knows the first as its value, and leaves the second among the arguments.
 */
static size_t place_of_entry_key(const cli_call *call)
{
    size_t place = 2;
    for (const cli_given *given = call->given; given < call->given + call->given_count; given++)
        if (strcmp(given->option->name, "via") == 0)
            place = given->position;
    return place;
}

static bool parse_targets(const cli_call *call, lewes_registration *r)
{
    const char *via = cli_value(call, "via"), *const *words = call->arguments;
    size_t place = place_of_entry_key(call);
    if (!via && call->argument_count > 2)
        return !cli_usage_error(call, "unexpected argument %s", sw_text_quote(sw_text_of(words[2])).text);
    if (via && (call->argument_count < 3 || place > 2))
        return !cli_usage_error(call, "--via takes the entry's address and then its key");
    if (!lewes_target_parse(call, words[place == 0], words[place == 2 ? 1 : 2], "pin", &r->gateway.target) ||
        (via && !lewes_target_parse(call, via, words[place], "via-pin", &r->entry.target)))
        return false;
    if (via && memcmp(r->gateway.target.key, r->entry.target.key, SW_LEWES_KEY_SIZE) == 0)
        return !cli_usage_error(call, "the entry and the exit must be two gateways");
    return true;
}

static bool check_combination(const cli_call *call)
{
    static const char *const of_tunnels[] = { "via", "output", "allowed-ips", "dns" };
    static const char *const of_two_hops[] = { "via-pin", "entry-output" };
    for (size_t i = 0; i < SW_COUNT(of_tunnels); i++)
        if (cli_value(call, "mixnet") && cli_value(call, of_tunnels[i]))
            return !cli_usage_error(call, "--%s is for a tunnel, and does not go with --mixnet",
                                    of_tunnels[i]);
    for (size_t i = 0; i < SW_COUNT(of_two_hops); i++)
        if (!cli_value(call, "via") && cli_value(call, of_two_hops[i]))
            return !cli_usage_error(call, "--%s needs --via", of_two_hops[i]);
    return true;
}

static int parse_and_register(const cli_call *call, lewes_registration *r)
{
    if (!check_combination(call) || !parse_targets(call, r) || !check_tunnel_options(call) ||
        !lewes_timeout_parse(call, &r->timeout_ms) || !cli_number(call, "retries", 0, 1000, &r->retries))
        return CLI_USAGE;
    if (!cli_state_directory(call, "lewes", &r->payer.directory))
        return CLI_FAILED;
    if (!name_files(call, r))
        return CLI_USAGE;
    r->gateway.type = cli_value(call, "mixnet") ? SW_LEWES_MIXNET_ENTRY : SW_LEWES_WIREGUARD_ENTRY;
    if (cli_value(call, "via")) {
        r->gateway.type = SW_LEWES_WIREGUARD_EXIT;
        r->gateway.entry = &r->entry;
        r->entry.type = SW_LEWES_WIREGUARD_ENTRY;
        r->entry.exit = &r->gateway;
    }
    return lewes_registration_run(r) ? lewes_hop_print(call, &r->gateway) : CLI_FAILED;
}

static int run(const cli_call *call)
{
    lewes_registration r = {
        .payer = { .wallet = { cli_value(call, "state-dir"), cli_value(call, "reuse-shown") },
                   .tunnel = { cli_value(call, "allowed-ips"), cli_value(call, "dns") },
                   .mock = cli_value(call, "mock") },
        .retries = 4,
    };
    int status = parse_and_register(call, &r);
    sw_wipe(&r, sizeof r);
    return status;
}

const cli_command lewes_register = {
    .name = "register",
    .arguments = "GATEWAY KEY [ENTRY_KEY]",
    .summary = "Pay a gateway one ticket, and write a wg-quick config",
    .details =
        "GATEWAY is HOST or HOST:PORT, and KEY is what 'id' prints there. Run it again to top up. With no\n"
        "wallet it sends a mock ticket, and says so. With '--via ENTRY ENTRY_KEY' it pays both gateways and\n"
        "writes a config for each, and GATEWAY never sees your address.",
    .example = "sealwire lewes register vpn.example.org \"$KEY\" --output /etc/wireguard/lewes.conf",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "output", "FILE", "Where the config goes (default: lewes/lewes.conf in the state directory)" },
            { "allowed-ips", "LIST", "What to send through the tunnel (default: everything)" },
            { "dns", "LIST", "Name servers to use while the tunnel is up" },
            { "via", "ENTRY", "Go through this entry gateway; its key follows" },
            { "via-pin", "HASH", "The same as --pin, for the entry" },
            { "entry-output", "FILE",
              "Where the entry's config goes (default: NAME-entry.conf beside the other)" },
            { "mixnet", NULL, "Register as a mixnet client, with no tunnel" },
            { "mock", NULL, "Send a mock ticket even if there is a wallet" },
            { "reuse-shown", NULL, "If no other is left, spend a ticket that a gateway saw and refused" },
            LEWES_DIAL_OPTIONS,
            { "retries", "N", "How many more tries after a failure that may pass (default 4)" },
            LEWES_JSON_OPTION,
            { 0 },
        },
    .letters = "o",
    .run = run,
};
