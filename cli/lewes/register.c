#include <unistd.h>

#include "cli/lewes/commands.h"
#include "cli/lewes/payment.h"
#include "cli/lewes/target.h"
#include "crypto/random.h"
#include "os/log.h"
#include "services/lewes/identity.h"

enum { MAX_NEW_SESSIONS = 6 }; /* for each hop: to change identity, to clear an old spend, and one to spare */

typedef struct {
    lewes_payer payer;
    lewes_hop gateway, entry;
    uint32_t retries;
    unsigned timeout_ms;
} order;

static lewes_payment open_session(const order *o, const lewes_hop *hop, lewes_client *via,
                                  lewes_client *client)
{
    *client = (lewes_client){ .target = &hop->target,
                              .seed = lewes_pay_identity(hop),
                              .via = via,
                              .mark = LEWES_TUNNEL_MARK,
                              .timeout_ms = o->timeout_ms };
    sw_status status = lewes_client_open(client);
    return status == SW_OK ? LEWES_PAID : lewes_pay_failure(&o->payer, client, status);
}

/* Nym's order: the entry's handshake, all of the exit's registration through it, and then the entry's own. */
static lewes_payment try_once(order *o)
{
    lewes_client entry = { 0 }, gateway = { 0 };
    bool two_hops = o->gateway.entry;
    lewes_payment result = two_hops ? open_session(o, &o->entry, NULL, &entry) : LEWES_PAID;
    if (result == LEWES_PAID && !o->gateway.done &&
        (result = open_session(o, &o->gateway, two_hops ? &entry : NULL, &gateway)) == LEWES_PAID)
        result = lewes_pay(&o->payer, &o->gateway, &gateway);
    if (result == LEWES_PAID && two_hops)
        result = lewes_pay(&o->payer, &o->entry, &entry);
    lewes_client_close(&gateway);
    lewes_client_close(&entry);
    return result;
}

static bool persevere(order *o)
{
    for (unsigned retry = 0, sessions = 0; sessions <= MAX_NEW_SESSIONS;) {
        o->payer.last_try = retry == o->retries;
        lewes_payment result = try_once(o);
        if (result == LEWES_PAY_AGAIN)
            sessions++;
        else if (result != LEWES_PAY_LATER || o->payer.last_try)
            return result == LEWES_PAID;
        else
            usleep(sw_lewes_retry_ms(++retry) * 1000);
    }
    return false;
}

static void say_what_is_left(const lewes_hop *hop)
{
    if (hop->done)
        os_hint("%s is paid and keeps that balance; its config is %s", hop->target.remote.text,
                hop->file.text);
    else if (hop->has_spend && !hop->mock)
        os_hint("the ticket for %s is kept: run this again to send the same one", hop->target.remote.text);
}

/* One key for each gateway: the same key again is a top-up, and no two gateways see the same. */
static bool prepare(const order *o, lewes_hop *hop)
{
    if (lewes_is_mixnet(hop->type)) {
        sw_random(hop->secret, sizeof hop->secret);
        return true;
    }
    os_path path =
        os_path_format("%s/keys/%s", o->payer.directory.text, lewes_key_text(hop->target.key).text);
    return lewes_tunnel_file_check(hop->file.text) && lewes_secret_load(path.text, hop->secret);
}

static bool name_files(const cli_call *call, order *o)
{
    const char *output = cli_value(call, "output"), *entry = cli_value(call, "entry-output");
    o->gateway.file =
        output ? os_path_format("%s", output) : os_path_format("%s/lewes.conf", o->payer.directory.text);
    const char *path = o->gateway.file.text, *suffix = strrchr(path, '.');
    size_t stem = suffix && strcmp(suffix, ".conf") == 0 ? (size_t)(suffix - path) : strlen(path);
    o->entry.file = entry ? os_path_format("%s", entry) : os_path_format("%.*s-entry.conf", (int)stem, path);
    return strcmp(os_path_absolute(path).text, os_path_absolute(o->entry.file.text).text) != 0 ||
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

static bool parse_targets(const cli_call *call, order *o)
{
    const char *via = cli_value(call, "via"), *const *words = call->arguments;
    size_t place = place_of_entry_key(call);
    if (!via && call->argument_count > 2)
        return !cli_usage_error(call, "unexpected argument %s", sw_text_quote(sw_text_of(words[2])).text);
    if (via && (call->argument_count < 3 || place > 2))
        return !cli_usage_error(call, "--via takes the entry's address and then its key");
    if (!lewes_target_parse(call, words[place == 0], words[place == 2 ? 1 : 2], "pin", &o->gateway.target) ||
        (via && !lewes_target_parse(call, via, words[place], "via-pin", &o->entry.target)))
        return false;
    if (via && memcmp(o->gateway.target.key, o->entry.target.key, SW_LEWES_KEY_SIZE) == 0)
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

static int carry_out(const cli_call *call, order *o)
{
    if (!check_combination(call) || !parse_targets(call, o) || !lewes_tunnel_options_check(call) ||
        !lewes_timeout_parse(call, &o->timeout_ms) || !cli_number(call, "retries", 0, 1000, &o->retries))
        return CLI_USAGE;
    if (!cli_state_directory(call, "lewes", &o->payer.directory))
        return CLI_FAILED;
    if (!name_files(call, o))
        return CLI_USAGE;
    o->gateway.type = cli_value(call, "mixnet") ? SW_LEWES_MIXNET_ENTRY : SW_LEWES_WIREGUARD_ENTRY;
    if (cli_value(call, "via")) {
        o->gateway.type = SW_LEWES_WIREGUARD_EXIT;
        o->gateway.entry = &o->entry;
        o->entry.type = SW_LEWES_WIREGUARD_ENTRY;
        o->entry.exit = &o->gateway;
    }
    if (!prepare(o, &o->gateway) || (o->gateway.entry && !prepare(o, &o->entry)))
        return CLI_FAILED;
    if (o->gateway.entry && !cli_value(call, "mock") &&
        !lewes_wallet_can_pay(call, o->entry.target.key, o->entry.type))
        return CLI_FAILED; /* before the exit is paid in vain */
    if (persevere(o))
        return lewes_hop_print(call, &o->gateway);
    say_what_is_left(&o->gateway);
    say_what_is_left(&o->entry);
    return CLI_FAILED;
}

static int run(const cli_call *call)
{
    order o = { .payer.call = call, .retries = 4 };
    int status = carry_out(call, &o);
    sw_wipe(&o, sizeof o);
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
            LEWES_REUSE_OPTION,
            LEWES_DIAL_OPTIONS,
            { "retries", "N", "How many more tries after a failure that may pass (default 4)" },
            LEWES_JSON_OPTION,
            { 0 },
        },
    .letters = "o",
    .run = run,
};
