#include "cli/lewes/report.h"

#include <inttypes.h>

#include "cli/lewes/options.h"
#include "cli/output.h"
#include "crypto/curve25519.h"
#include "services/lewes/identity.h"
#include "services/lewes/pool.h"
#include "services/lewes/tickets/text.h"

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

static json_t *to_json(const lewes_hop *hop, const char *device)
{
    const sw_lewes_response *g = &hop->grant;
    bool mixnet = lewes_is_mixnet(hop->type);
    json_t *result = json_pack("{ss ss ss sb sb so ss so so*}", "gateway", hop->target.remote.text, "mode",
                               mixnet ? "mixnet" : "dvpn", "kem", lewes_kem_name(hop->kem), "post_quantum",
                               lewes_kem_is_post_quantum(hop->kem), "mock", hop->mock, "balance",
                               g->has_balance ? json_integer(g->balance) : json_null(), "public_key",
                               own_key(hop).text, mixnet ? "identity" : "config", json_path(hop->file.text),
                               "entry", hop->entry ? to_json(hop->entry, device) : NULL);
    json_object_update_new(result, json_pack("{si sb sb ss*}", "wire", (int)hop->target.wire, "paid",
                                             hop->paid, "topped_up", hop->topped_up, "device", device));
    if (!mixnet)
        json_object_update_new(result, json_pack("{ss ss ss ss}", "ipv4", lewes_ipv4_text(g->ipv4).text,
                                                 "ipv6", lewes_ipv6_text(g->ipv6).text, "endpoint",
                                                 sw_endpoint_format(&g->endpoint).text, "wireguard_key",
                                                 lewes_wireguard_text(g->key).text));
    return result;
}

static const char *describe_outcome(const lewes_hop *hop)
{
    if (!hop->paid)
        return "registered, for no ticket, with";
    return hop->topped_up ? "topped up at" : "registered with";
}

static const char *describe_role(const lewes_hop *hop)
{
    if (hop->entry)
        return " (exit)";
    return hop->exit ? " (entry: bring it up first)" : "";
}

static void add_text(sw_buffer *out, const lewes_hop *hop)
{
    const sw_lewes_response *g = &hop->grant;
    sw_buffer_printf(out, "%s %s%s\n", describe_outcome(hop), hop->target.remote.text, describe_role(hop));
    lewes_add_exchange(out, hop->kem);
    if (hop->target.wire == 2 && !lewes_is_mixnet(hop->type))
        sw_buffer_printf(out, "tunnel: with a preshared key (post-quantum)\n");
    if (g->has_balance)
        sw_buffer_printf(out, "balance: %" PRId64 " bytes (%s)\n", g->balance,
                         lewes_format_size(g->balance).text);
    if (lewes_is_mixnet(hop->type))
        sw_buffer_printf(out, "mixnet key: %s\nidentity: %s\n", own_key(hop).text, hop->file.text);
    else
        sw_buffer_printf(out, "addresses: %s, %s\nconfig: %s\n", lewes_ipv4_text(g->ipv4).text,
                         lewes_ipv6_text(g->ipv6).text, hop->file.text);
}

int lewes_hop_print(const cli_call *call, const lewes_hop *hop, const char *device)
{
    sw_buffer out = { 0 };
    if (cli_value(call, "json"))
        return cli_print_json(to_json(hop, device));
    if (hop->entry) {
        add_text(&out, hop->entry);
        sw_buffer_add(&out, "\n", 1);
    }
    add_text(&out, hop);
    if (device)
        sw_buffer_printf(&out, "device: %s\n", device);
    return cli_print(&out);
}
