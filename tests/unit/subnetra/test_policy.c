#include "tests/unit/subnetra/hub.h"

enum { PEERS = 200 };

static sw_subnetra_rule rules[SW_SUBNETRA_MAX_RULES + 1];

static const sw_subnetra_rule *linear_match(size_t count, uint32_t address)
{
    const sw_subnetra_rule *best = NULL;
    for (const sw_subnetra_rule *rule = rules; rule < rules + count; rule++)
        if ((uint64_t)(rule->dst.address ^ address) >> (32 - rule->dst.prefix) == 0 &&
            (!best || rule->dst.prefix > best->dst.prefix))
            best = rule;
    return best;
}

/* Near an earlier rule, so that prefixes nest, repeat and just miss. */
static uint32_t address_near(size_t count)
{
    uint32_t noise = (uint32_t)random_u64();
    return count ? rules[random_below(count)].dst.address ^ (uint32_t)((uint64_t)noise >> random_below(33))
                 : noise;
}

static void compare_with_model(sw_subnetra_node *hub, size_t count, size_t shortest)
{
    for (size_t i = 0; i < count; i++) {
        rules[i].src = (sw_subnetra_cidr){ IP(192, 0, 2, 1), 32 }; /* never matched, so it excludes nothing */
        rules[i].dst.address = address_near(i);
        rules[i].dst.prefix = (uint8_t)(shortest + random_below(33 - shortest));
        rules[i].forward = !random_one_in(8);
        rules[i].target = (uint32_t)(2 + i % PEERS);
    }
    assert_int_equal(sw_subnetra_node_set_rules(hub, rules, count), SW_OK);
    for (size_t i = 0; i < 200; i++) {
        uint32_t address = address_near(count);
        const sw_subnetra_rule *want = linear_match(count, address);
        parcel out = send_one(hub, ip_parcel(20, ADDRESS(HUB), address));
        if (want && want->forward)
            EXPECT(out.peer == want->target, "%zu rules: %08x went to %u, not %u", count, address, out.peer,
                   want->target);
        else
            assert_int_equal(out.counter,
                             want ? SW_SUBNETRA_DROP_TUN_DROP_RULE : SW_SUBNETRA_DROP_TUN_NO_ROUTE);
    }
}

TEST(the_longest_prefix_wins_and_the_earliest_on_a_tie)
{
    sw_subnetra_node *hub = hub_new(PEERS, false);
    for (size_t count = 0; count <= 60; count++)
        compare_with_model(hub, count, count % 2 ? 0 : 12);
    compare_with_model(hub, SW_SUBNETRA_MAX_RULES, 0);
    sw_subnetra_node_free(hub);
}

TEST(a_refused_table_leaves_the_old_one_in_force)
{
    sw_subnetra_node *hub = hub_new(2, false);
    memset(rules, 0, sizeof rules);
    assert_int_equal(sw_subnetra_node_set_rules(hub, rules, SW_SUBNETRA_MAX_RULES + 1), SW_ERR_LIMIT);
    rules[1].dst.prefix = 33;
    assert_int_equal(sw_subnetra_node_set_rules(hub, rules, 2), SW_ERR_ARGUMENT);
    assert_int_equal(send_one(hub, ip_parcel(20, ADDRESS(HUB), ADDRESS(3))).peer, 3);
    assert_int_equal(sw_subnetra_node_set_rules(hub, NULL, 0), SW_OK);
    assert_int_equal(send_one(hub, ip_parcel(20, ADDRESS(HUB), ADDRESS(3))).counter,
                     SW_SUBNETRA_DROP_TUN_NO_ROUTE);
    sw_subnetra_node_free(hub);
}
