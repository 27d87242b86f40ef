#include "cli/lewes/hop.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/lewes/pool.h"
#include "cli/lewes/target.h"
#include "cli/output.h"
#include "crypto/curve25519.h"
#include "os/log.h"
#include "services/lewes/identity.h"

#define MARK "# Written by sealwire lewes register"

enum {
    MAX_CONFIG = 1 << 20,
    KEEPALIVE_SECS = 25,
    OUTER_MTU = 1420,
    INNER_MTU = OUTER_MTU - 80, /* less IPv6, UDP and WireGuard once more */
};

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

bool lewes_tunnel_options_check(const cli_call *call)
{
    const char *allowed = cli_value(call, "allowed-ips"), *dns = cli_value(call, "dns");
    if (allowed && (strpbrk(allowed, "\r\n") || !is_address_list(sw_text_of(allowed), true)))
        return !cli_usage_error(
            call, "--allowed-ips takes networks with commas between, as in 10.1.0.0/16,fc01::/112");
    if (dns && (strpbrk(dns, "\r\n") || !is_address_list(sw_text_of(dns), false)))
        return !cli_usage_error(call, "--dns takes IP addresses with commas between");
    return true;
}

bool lewes_tunnel_file_check(const char *path)
{
    struct stat file;
    sw_buffer old = { 0 };
    bool exists = lstat(path, &file) == 0;
    int err = exists || errno == ENOENT ? 0 : errno;
    bool replaceable = !exists || (S_ISREG(file.st_mode) && os_file_read(path, MAX_CONFIG, &old) == 0 &&
                                   (old.len == 0 || strncmp(old.data, MARK, strlen(MARK)) == 0));
    sw_buffer_release(&old);
    if (!err && access(os_path_parent(path).text, W_OK | X_OK) < 0)
        err = errno;
    if (err)
        os_say("cannot write %s: %s", path, strerror(err));
    else if (!replaceable)
        os_say("%s exists, and is not a config that 'register' wrote", path);
    if (err || !replaceable)
        os_hint("name another file with --output");
    return !err && replaceable;
}

/* With one mark for both of two hops, the exit's packets find the route to its endpoint through the entry,
 * and the entry's leave as they would have anyway. */
static void add_interface(sw_buffer *out, const cli_call *call, const lewes_hop *hop)
{
    const char *dns = cli_value(call, "dns");
    sw_label secret = lewes_wireguard_text(hop->spend.wireguard_secret);
    sw_buffer_printf(out, "[Interface]\nPrivateKey = %s\nAddress = %s/32, %s/128\n", secret.text,
                     lewes_ipv4_text(hop->grant.ipv4).text, lewes_ipv6_text(hop->grant.ipv6).text);
    sw_wipe(&secret, sizeof secret);
    if (dns && !hop->exit)
        sw_buffer_printf(out, "DNS = %s\n", dns);
    if (hop->entry || hop->exit)
        sw_buffer_printf(out, "MTU = %d\n", hop->entry ? INNER_MTU : OUTER_MTU);
    sw_buffer_printf(out, "FwMark = %d\n", LEWES_TUNNEL_MARK);
}

static void add_peer(sw_buffer *out, const cli_call *call, const lewes_hop *hop)
{
    const char *allowed = cli_value(call, "allowed-ips");
    const sw_endpoint *exit = hop->exit ? &hop->exit->grant.endpoint : NULL;
    sw_buffer_printf(out, "\n[Peer]\nPublicKey = %s\nEndpoint = %s\nAllowedIPs = ",
                     lewes_wireguard_text(hop->grant.key).text,
                     sw_endpoint_format(&hop->grant.endpoint).text);
    if (exit)
        sw_buffer_printf(out, "%s/%d", sw_endpoint_format_ip(exit).text,
                         sw_endpoint_is_ipv4(exit) ? 32 : 128);
    else
        sw_buffer_printf(out, "%s", allowed ? allowed : "0.0.0.0/0, ::/0");
    sw_buffer_printf(out, "\nPersistentKeepalive = %d\n", KEEPALIVE_SECS);
}

bool lewes_hop_save(const cli_call *call, const lewes_hop *hop)
{
    if (lewes_is_mixnet(hop->spend.type))
        return lewes_secret_save(hop->file.text, hop->spend.wireguard_secret);
    sw_buffer text = { 0 };
    sw_buffer_printf(&text, MARK " for %s, which will write it again.\n", hop->target.remote.text);
    add_interface(&text, call, hop);
    add_peer(&text, call, hop);
    int err = text.err ? -ENOMEM : 0;
    if (!err && chmod(hop->file.text, 0600) < 0 && errno != ENOENT) /* a replacement inherits the mode */
        err = -errno;
    if (!err)
        err = os_file_replace(hop->file.text, text.data, text.len);
    sw_buffer_release(&text);
    if (err)
        os_say("cannot write %s: %s", hop->file.text, strerror(-err));
    return !err;
}

static sw_label own_key(const lewes_hop *hop)
{
    uint8_t key[SW_LEWES_KEY_SIZE];
    if (lewes_is_mixnet(hop->type)) {
        sw_lewes_public_key(hop->spend.wireguard_secret, key);
        return lewes_key_text(key);
    }
    sw_x25519_public(key, hop->spend.wireguard_secret);
    return lewes_wireguard_text(key);
}

/* A path need not be UTF-8, and JSON must. */
static json_t *json_path(const char *path)
{
    sw_buffer text = { 0 };
    rt_add_untrusted(&text, path);
    json_t *string = text.err ? NULL : json_stringn(text.data, text.len);
    sw_buffer_release(&text);
    return string;
}

static json_t *to_json(const lewes_hop *hop)
{
    const sw_lewes_response *g = &hop->grant;
    bool mixnet = lewes_is_mixnet(hop->type);
    json_t *result =
        json_pack("{ss ss ss sb sb sI ss so so*}", "gateway", hop->target.remote.text, "mode",
                  mixnet ? "mixnet" : "dvpn", "kem", lewes_kem_name(hop->kem), "post_quantum",
                  lewes_kem_is_post_quantum(hop->kem), "mock", hop->mock, "balance", (json_int_t)g->balance,
                  "public_key", own_key(hop).text, mixnet ? "identity" : "config", json_path(hop->file.text),
                  "entry", hop->entry ? to_json(hop->entry) : NULL);
    if (!mixnet)
        json_object_update_new(result, json_pack("{ss ss ss ss}", "ipv4", lewes_ipv4_text(g->ipv4).text,
                                                 "ipv6", lewes_ipv6_text(g->ipv6).text, "endpoint",
                                                 sw_endpoint_format(&g->endpoint).text, "wireguard_key",
                                                 lewes_wireguard_text(g->key).text));
    return result;
}

static void add_text(sw_buffer *out, const lewes_hop *hop)
{
    const sw_lewes_response *g = &hop->grant;
    sw_buffer_printf(out, "registered with %s%s\n", hop->target.remote.text,
                     hop->entry  ? " (exit)"
                     : hop->exit ? " (entry: bring it up first)"
                                 : "");
    lewes_add_exchange(out, hop->kem);
    sw_buffer_printf(out, "balance: %" PRId64 " bytes (%s)\n", g->balance,
                     rt_format_bytes((uint64_t)SW_MAX(g->balance, 0)).text);
    if (lewes_is_mixnet(hop->type))
        sw_buffer_printf(out, "mixnet key: %s\nidentity: %s\n", own_key(hop).text, hop->file.text);
    else
        sw_buffer_printf(out, "addresses: %s, %s\nconfig: %s\n", lewes_ipv4_text(g->ipv4).text,
                         lewes_ipv6_text(g->ipv6).text, hop->file.text);
}

int lewes_hop_print(const cli_call *call, const lewes_hop *hop)
{
    sw_buffer out = { 0 };
    if (cli_value(call, "json"))
        return cli_print_json(to_json(hop));
    if (hop->entry) {
        add_text(&out, hop->entry);
        sw_buffer_add(&out, "\n", 1);
    }
    add_text(&out, hop);
    return cli_print(&out);
}
