#include "cli/lewes/report.h"

#include <inttypes.h>

#include "cli/lewes/options.h"
#include "cli/output.h"
#include "crypto/curve25519.h"
#include "services/lewes/identity.h"
#include "services/lewes/pool.h"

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
