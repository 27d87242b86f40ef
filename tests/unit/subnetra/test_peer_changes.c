/* Changing one peer or rule at a time must give what a whole new config gives. */
#include "mesh/peers.h"
#include "tests/unit/subnetra/hub.h"

enum { FIRST = 100, COUNT = 40 };

static void toggle(sw_subnetra_node *node, sw_subnetra_config *config, uint16_t id, bool present)
{
    sw_subnetra_cidr address = { ADDRESS(id), 32 };
    sw_subnetra_peer_config *peer;
    if (present) {
        sw_subnetra_config_remove_peer(config, id);
        sw_mesh_remove_rule(node, address);
        sw_mesh_remove_peer(node, id);
        return;
    }
    assert_int_equal(sw_subnetra_config_add_peer(config, id, address, &peer), SW_OK);
    peer->endpoint = home_of(id);
    assert_int_equal(sw_mesh_put_peer(node, peer, 18020), SW_OK);
    assert_int_equal(
        sw_mesh_put_rule(node, &(sw_subnetra_rule){ .dst = address, .forward = true, .target = id }), SW_OK);
}

static void give_key(sw_subnetra_node *node, uint16_t id)
{
    sw_endpoint home = home_of(id);
    assert_int_equal(sw_subnetra_node_set_spare(node, id, to_hub(id, false, 1).psk), SW_OK);
    assert_int_equal(sw_subnetra_node_swap_keys(node, id), SW_OK);
    assert_int_equal(sw_subnetra_node_set_endpoint(node, id, &home), SW_OK);
}

static void expect_same(sw_subnetra_node *a, sw_subnetra_node *b, uint16_t id, bool present, uint64_t seq)
{
    parcel out = ip_parcel(60, ADDRESS(HUB), ADDRESS(id)), in = arriving(to_hub(id, true, seq), NULL);
    parcel sent[] = { send_one(a, out), send_one(b, out) };
    assert_int_equal(sent[0].verdict == SW_SUBNETRA_TRANSMIT, present);
    EXPECT(sent[0].verdict == sent[1].verdict, "step %u, peer %u: %s", (unsigned)seq, id,
           sw_subnetra_counter_name(sent[1].counter));
    assert_int_equal(sent[0].counter, sent[1].counter);
    if (present)
        assert_int_equal(sent[0].peer, id);
    assert_int_equal(recv_one(a, SW_SECOND, in).counter, recv_one(b, SW_SECOND, in).counter);
}

TEST(single_changes_match_a_whole_config)
{
    sw_subnetra_config *config = hub_config(3, true);
    sw_subnetra_node *single, *whole;
    bool present[COUNT] = { 0 };
    assert_int_equal(sw_subnetra_node_new(config, EPOCH, &single), SW_OK);
    assert_int_equal(sw_subnetra_node_new(config, EPOCH, &whole), SW_OK);
    for (uint64_t step = 1; step <= 300; step++) {
        size_t at = random_below(COUNT);
        toggle(single, config, (uint16_t)(FIRST + at), present[at]);
        assert_int_equal(sw_subnetra_node_configure(whole, config, EPOCH + 10 * step), SW_OK);
        present[at] = !present[at];
        if (present[at]) {
            give_key(single, (uint16_t)(FIRST + at));
            give_key(whole, (uint16_t)(FIRST + at));
        }
        for (size_t i = 0; i < COUNT; i++)
            expect_same(single, whole, (uint16_t)(FIRST + i), present[i], step);
    }
    sw_subnetra_node_free(single);
    sw_subnetra_node_free(whole);
    sw_subnetra_config_free(config);
}
