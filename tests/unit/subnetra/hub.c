#include "tests/unit/subnetra/hub.h"

#include <sodium.h>

static void psk_of(uint8_t psk[SW_SUBNETRA_KEY_SIZE], uint16_t id)
{
    memset(psk, 0x5a, SW_SUBNETRA_KEY_SIZE);
    put_be(psk, 2, id);
}

sw_endpoint home_of(uint16_t id)
{
    return sw_endpoint_ipv4(IP(198, 18, 0, 0) + id, 5000);
}

sw_endpoint elsewhere(uint16_t port)
{
    return sw_endpoint_ipv4(IP(203, 0, 113, 1), port);
}

static void fail_on_error(void *context, const sw_subnetra_problem *problem)
{
    (void)context;
    EXPECT(!problem->name, "line %u: %s", problem->line, problem->message);
}

sw_subnetra_config *parse_config(const char *text)
{
    sw_subnetra_config *config;
    sw_status status = sw_subnetra_config_parse(sw_text_of(text), fail_on_error, NULL, &config);
    EXPECT(status == SW_OK, "%s", sw_strerror(status));
    return config;
}

sw_buffer hub_config_text(size_t peer_count, bool masked)
{
    sw_buffer text = { 0 };
    sw_buffer_printf(&text, "{\"role\":\"hub\",\"local_id\":1,\"local_tun_ip\":\"10.0.0.1/16\",");
    sw_buffer_printf(&text, "\"obfuscate\":%s,\"peers\":[", masked ? "true" : "false");
    for (size_t id = 2; id < 2 + peer_count; id++) {
        uint8_t psk[SW_SUBNETRA_KEY_SIZE];
        char hex[2 * sizeof psk + 1];
        psk_of(psk, (uint16_t)id);
        sw_buffer_printf(&text, "%s{\"id\":%zu,\"endpoint\":\"198.18.%zu.%zu:5000\",", id > 2 ? "," : "", id,
                         id / 256, id % 256);
        sw_buffer_printf(&text, "\"allowed_src\":\"10.0.%zu.%zu/32\",\"psk\":\"%s\"}", id / 256, id % 256,
                         sodium_bin2hex(hex, sizeof hex, psk, sizeof psk));
    }
    sw_buffer_printf(&text, "]}");
    return text;
}

sw_subnetra_config *hub_config(size_t peer_count, bool masked)
{
    sw_buffer text = hub_config_text(peer_count, masked);
    sw_subnetra_config *config = parse_config(text.data);
    sw_buffer_release(&text);
    return config;
}

sw_subnetra_node *hub_start(const sw_subnetra_config *config)
{
    static const sw_subnetra_rule added[] = {
        { .dst = { ADDRESS(HUB), 32 }, .forward = true, .target = SW_SUBNETRA_LOCAL },
        { .dst = { DROPPED, 32 }, .forward = false, .target = 2 },
        { .dst = { ORPHANED, 32 }, .forward = true, .target = 0x10002 }, /* peer 2, if cut to 16 bits */
    };
    sw_subnetra_node *node;
    size_t count = config->rule_count + SW_COUNT(added);
    sw_subnetra_rule *rules = exact_zeros(count * sizeof *rules);
    memcpy(rules, config->rules, config->rule_count * sizeof *rules);
    memcpy(rules + config->rule_count, added, sizeof added);
    EXPECT(sw_subnetra_node_new(config, EPOCH, &node) == SW_OK, "the hub does not start");
    assert_int_equal(sw_subnetra_node_set_rules(node, rules, count), SW_OK);
    free(rules);
    return node;
}

sw_subnetra_node *hub_new(size_t peer_count, bool masked)
{
    sw_subnetra_config *config = hub_config(peer_count, masked);
    sw_subnetra_node *node = hub_start(config);
    sw_subnetra_config_free(config);
    return node;
}

envelope to_hub(uint16_t from, bool masked, uint64_t seq)
{
    envelope e = {
        .from = from, .to = HUB, .masked = masked, .version = 1, .key_id = from, .epoch = EPOCH, .seq = seq
    };
    psk_of(e.psk, from);
    return e;
}

envelope from_hub(uint16_t to, bool masked, uint64_t seq)
{
    envelope e = to_hub(to, masked, seq);
    e.key_id = e.from = HUB;
    e.to = to;
    return e;
}

parcel arriving(envelope e, const parcel *inner)
{
    e.flags |= !inner;
    parcel datagram = wire_seal(&e, inner);
    datagram.remote = home_of(e.from);
    datagram.local = (sw_endpoint){ .port = 18020 };
    return datagram;
}

bool is_leaving(const parcel *got, envelope e, const parcel *inner)
{
    parcel want = arriving(e, inner);
    sw_endpoint home = home_of(e.to);
    return got->verdict == SW_SUBNETRA_TRANSMIT && same_bytes(got, &want) && got->peer == e.to &&
           sw_endpoint_equal(&got->remote, &home);
}

bool is_at(const sw_subnetra_node *node, uint16_t id, sw_endpoint endpoint)
{
    sw_subnetra_peer_info info = peer_info(node, id);
    return sw_endpoint_equal(&info.endpoint, &endpoint);
}
