#include "services/lewes/operator/peers.h"

#include "cli/lewes/commands.h"
#include "cli/output.h"
#include "crypto/base64.h"
#include "os/log.h"
#include "services/lewes/identity.h"
#include "services/lewes/tickets/text.h"

static sw_label key_of(const lewes_peer *p)
{
    return lewes_client_key_text(p->mode, p->key);
}

static int print_json(const lewes_peer *peers, size_t count)
{
    json_t *list = json_array();
    for (size_t i = 0; list && i < count; i++) {
        const lewes_peer *p = &peers[i];
        bool tunnel = p->mode == SW_LEWES_DVPN;
        sw_label ipv4 = lewes_ipv4_text(p->addresses.ipv4), ipv6 = lewes_ipv6_text(p->addresses.ipv6);
        json_t *entry =
            json_pack("{ss ss ss? ss? sI ss sb sb}", "mode", tunnel ? "dvpn" : "mixnet", "public_key",
                      key_of(p).text, "ipv4", tunnel ? ipv4.text : NULL, "ipv6", tunnel ? ipv6.text : NULL,
                      "balance", (json_int_t)p->balance, "expires", rt_format_date((uint64_t)p->expires).text,
                      "active", lewes_peer_is_active(p, lewes_unix_secs()), "removed", p->removed);
        rt_json_append(&list, entry);
    }
    return cli_print_json(json_pack("{so}", "peers", list));
}

static int print_text(const lewes_peer *peers, size_t count)
{
    static const char row[] = "%-44s  %-6s  %-15s  %-12s  %12s  %s\n";
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, row, "KEY", "MODE", "IPV4", "IPV6", "BALANCE", "EXPIRES");
    for (size_t i = 0; i < count; i++) {
        const lewes_peer *p = &peers[i];
        bool tunnel = p->mode == SW_LEWES_DVPN;
        sw_label ipv4 = lewes_ipv4_text(p->addresses.ipv4), ipv6 = lewes_ipv6_text(p->addresses.ipv6);
        sw_label balance = lewes_format_size(p->balance);
        sw_buffer_printf(&out, row, key_of(p).text, tunnel ? "dvpn" : "mixnet", tunnel ? ipv4.text : "-",
                         tunnel ? ipv6.text : "-", p->removed ? "removed" : balance.text,
                         rt_format_date((uint64_t)p->expires).text);
    }
    return cli_print(&out);
}

static int list(const cli_call *call, const lewes_peers_options *options)
{
    sw_buffer peers = { 0 };
    if (!lewes_peers_list(options, &peers))
        return CLI_FAILED;
    const lewes_peer *all = (const void *)peers.data;
    size_t count = peers.len / sizeof *all;
    int status = cli_value(call, "json") ? print_json(all, count) : print_text(all, count);
    sw_buffer_release(&peers);
    return status;
}

static int remove_peer(const cli_call *call, const lewes_peers_options *options, const char *key)
{
    lewes_peer peer = { .mode = SW_LEWES_DVPN };
    sw_label word;
    sw_text text = sw_text_unwrap(sw_text_of(key), word.text, sizeof word.text);
    if (!sw_base64_decode(peer.key, sizeof peer.key, text)) {
        peer.mode = SW_LEWES_MIXNET;
        if (sw_lewes_key_parse(text, peer.key) != SW_OK)
            return cli_usage_error(call, "KEY must be a client's key, as 'sealwire lewes peers' prints it");
    }
    if (!lewes_peers_remove(options, &peer))
        return CLI_FAILED;
    sw_wipe(peer.psk, sizeof peer.psk);
    os_say("removed %s, which had %s; the gateway cuts it off at its next metering, and refuses it until %s",
           key_of(&peer).text, lewes_format_size(peer.balance).text,
           rt_format_date((uint64_t)peer.expires).text);
    if (!cli_value(call, "json"))
        return CLI_OK;
    return cli_print_json(
        json_pack("{ss sI}", "removed", key_of(&peer).text, "balance", (json_int_t)peer.balance));
}

static int run(const cli_call *call)
{
    lewes_peers_options options = { cli_value(call, "state-dir"), cli_value(call, "config") };
    if (call->argument_count == 0)
        return list(call, &options);
    if (strcmp(call->arguments[0], "remove") != 0)
        return cli_usage_error(call, "unexpected argument %s; did you mean 'remove KEY'?",
                               sw_text_quote(sw_text_of(call->arguments[0])).text);
    if (call->argument_count == 1)
        return cli_usage_error(call, "KEY is missing");
    return remove_peer(call, &options, call->arguments[1]);
}

const cli_command lewes_peers = {
    .name = "peers",
    .arguments = "[remove] [KEY]",
    .summary = "List the gateway's clients and their balances, or remove one",
    .details =
        "It uses the store, whether or not the gateway is running. A balance is as of the last metering.\n"
        "A client that has run out stays listed, with its addresses, until it expires. 'remove KEY' takes\n"
        "a client's balance, cuts it off, and refuses its key until then.",
    .example = "sealwire lewes peers",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "config", "FILE", "The config that names the database (default: the gateway's last)" },
            LEWES_JSON_OPTION,
            { 0 },
        },
    .run = run,
};
