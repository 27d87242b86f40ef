#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "cli/lewes/commands.h"
#include "cli/output.h"
#include "os/log.h"
#include "services/lewes/identity.h"
#include "services/lewes/last_run.h"
#include "services/lewes/store.h"

static bool name_by_identity(const char *directory, sw_label *name)
{
    uint8_t seed[SW_LEWES_KEY_SIZE] = { 0 }, key[SW_LEWES_KEY_SIZE];
    bool loaded = lewes_identity_load(directory, seed);
    sw_lewes_public_key(seed, key);
    sw_wipe(seed, sizeof seed);
    *name = lewes_key_text(key);
    return loaded;
}

static bool read_store(const lewes_config *config, const char *directory, const char *name, sw_buffer *peers)
{
    lewes_store store;
    lewes_store_init(&store, config->database_url, directory, name, config->database_ms);
    if (!config->database_url && access(store.path.text, F_OK) < 0 && errno == ENOENT)
        return true;
    lewes_store_ready(&store);
    lewes_store_list_peers(&store, peers);
    bool read = lewes_store_finish(&store, false);
    if (!read)
        os_say("cannot read the store: %s", store.db.error);
    lewes_store_close(&store);
    return read;
}

static bool list(const cli_call *call, lewes_config *config, sw_buffer *peers)
{
    os_path directory;
    lewes_last_run last = { 0 };
    const char *path = cli_value(call, "config");
    if (!cli_state_directory(call, "lewes", &directory) ||
        (!path && !lewes_last_run_read(directory.text, &last)))
        return false;
    path = last.config.text[0] ? last.config.text : path;
    if (path ? !lewes_config_load(config, path)
             : !lewes_config_parse(config, sw_text_of(""), "", &(lewes_config_fault){ 0 })) {
        os_hint("name the gateway's config with --config");
        return false;
    }
    sw_label name = last.name.text[0] ? last.name : config->name;
    return (name.text[0] || name_by_identity(directory.text, &name)) &&
           read_store(config, directory.text, name.text, peers);
}

static sw_label key_of(const lewes_peer *p)
{
    return p->mode == SW_LEWES_DVPN ? lewes_wireguard_text(p->key) : lewes_key_text(p->key);
}

static int print_json(const lewes_peer *peers, size_t count)
{
    json_t *list = json_array();
    for (size_t i = 0; list && i < count; i++) {
        const lewes_peer *p = &peers[i];
        bool tunnel = p->mode == SW_LEWES_DVPN;
        sw_label ipv4 = lewes_ipv4_text(p->addresses.ipv4), ipv6 = lewes_ipv6_text(p->addresses.ipv6);
        json_t *entry =
            json_pack("{ss ss ss? ss? sI ss sb}", "mode", tunnel ? "dvpn" : "mixnet", "public_key",
                      key_of(p).text, "ipv4", tunnel ? ipv4.text : NULL, "ipv6", tunnel ? ipv6.text : NULL,
                      "balance", (json_int_t)p->balance, "expires", rt_format_date((uint64_t)p->expires).text,
                      "active", lewes_peer_is_active(p, lewes_unix_secs()));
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
        char balance[24];
        snprintf(balance, sizeof balance, "%" PRId64, p->balance);
        sw_buffer_printf(&out, row, key_of(p).text, tunnel ? "dvpn" : "mixnet", tunnel ? ipv4.text : "-",
                         tunnel ? ipv6.text : "-", balance, rt_format_date((uint64_t)p->expires).text);
    }
    return cli_print(&out);
}

static int run(const cli_call *call)
{
    static lewes_config config;
    sw_buffer peers = { 0 };
    int status = CLI_FAILED;
    if (list(call, &config, &peers))
        status = (cli_value(call, "json") ? print_json : print_text)((const void *)peers.data,
                                                                     peers.len / sizeof(lewes_peer));
    sw_buffer_release(&peers);
    lewes_config_release(&config);
    return status;
}

const cli_command lewes_peers = {
    .name = "peers",
    .summary = "List the gateway's clients, addresses and balances",
    .details =
        "It reads the store, whether or not the gateway is running. A balance is in bytes, as of the last\n"
        "metering. A client that has run out stays listed, with its addresses, until it expires.",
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
