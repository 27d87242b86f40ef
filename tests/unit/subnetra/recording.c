#include "tests/unit/subnetra/recording.h"

#include "tests/unit/subnetra/hub.h"

recorded_node recorded_start(const json_t *config, uint64_t epoch)
{
    recorded_node n;
    char *text = json_dumps(config, 0);
    EXPECT(text, "the config is no JSON object");
    sw_subnetra_config *loaded = parse_config(text);
    assert_int_equal(sw_subnetra_node_new(loaded, epoch, &n.node), SW_OK);
    assert_true(subnetra_table_build(&n.table, loaded, false, &(subnetra_table){ 0 }));
    sw_subnetra_config_free(loaded);
    free(text);
    return n;
}

void recorded_control(recorded_node *n, const char *line)
{
    subnetra_request request;
    EXPECT(line && !subnetra_request_parse(sw_text_trim(sw_text_of(line)), &request),
           "a bad control request");
    if (request.verb != SUBNETRA_POLICY_ADD)
        return;
    assert_true(subnetra_table_edit(&n->table, &request));
    const subnetra_rule_list *rules = &n->table.rules;
    assert_int_equal(sw_subnetra_node_set_rules(n->node, rules->items, rules->count), SW_OK);
}

void recorded_stop(recorded_node *n)
{
    sw_subnetra_node_free(n->node);
    subnetra_table_release(&n->table);
    n->node = NULL;
}

parcel field_parcel(const json_t *object, const char *key)
{
    parcel p = { 0 };
    p.len = field_hex(object, key, p.bytes, sizeof p.bytes);
    return p;
}

sw_endpoint field_endpoint(const json_t *object, const char *key)
{
    sw_text port_text, host = sw_endpoint_split(sw_text_of(field_text(object, key)), &port_text);
    uint64_t port;
    EXPECT(sw_text_number(port_text, UINT16_MAX, &port), "the field '%s' has no port", key);
    sw_endpoint endpoint = { .port = (uint16_t)port };
    EXPECT(sw_endpoint_parse_ip(host, &endpoint), "the field '%s' has no address", key);
    return endpoint;
}

void expect_stock_counters(const sw_subnetra_node *node, const counters *before, const json_t *want,
                           const char *where)
{
    size_t known = 0;
    for (sw_subnetra_counter c = 0; c <= SW_SUBNETRA_DROP_UDP_SCAN_BUDGET; c++) {
        const char *name = sw_subnetra_counter_name(c);
        bool listed = json_object_get(want, name);
        uint64_t got = sw_subnetra_node_counter(node, c) - before->of[c],
                 stock = listed ? field_number(want, name) : 0;
        EXPECT(got == stock, "%s: %s is %ju, and stock's %ju", where, name, (uintmax_t)got, (uintmax_t)stock);
        known += listed;
    }
    EXPECT(known == json_object_size(want), "%s: stock has a counter that we lack", where);
}
