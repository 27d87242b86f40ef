/* Peers that are added to a loaded config, and links whose keys change while they run. */
#include "tests/unit/subnetra/hub.h"

enum { JOINED = 900 };

static const sw_subnetra_cidr behind = { IP(192, 168, 7, 0), 24 };

static sw_subnetra_config *config_with_newcomer(size_t fixed_peers, bool masked)
{
    sw_subnetra_config *config = hub_config(fixed_peers, masked);
    sw_subnetra_peer_config *peer;
    sw_subnetra_cidr address = { ADDRESS(JOINED), 32 };
    assert_int_equal(sw_subnetra_config_add_peer(config, JOINED, address, &peer), SW_OK);
    assert_int_equal(sw_subnetra_config_add_route(config, peer, behind), SW_OK);
    return config;
}

static sw_subnetra_node *hub_with_newcomer(size_t fixed_peers, bool masked)
{
    sw_subnetra_config *config = config_with_newcomer(fixed_peers, masked);
    sw_subnetra_node *hub = hub_start(config);
    sw_subnetra_config_free(config);
    return hub;
}

/* Keys 'a' and 'b' take the two epochs after the node's. */
static envelope under(uint8_t key, envelope e)
{
    memset(e.psk, key, sizeof e.psk);
    e.epoch += key % 32;
    return e;
}

static void set_spare(sw_subnetra_node *hub, uint8_t key)
{
    envelope e = under(key, (envelope){ 0 });
    assert_int_equal(sw_subnetra_node_set_spare(hub, JOINED, key ? e.psk : NULL), SW_OK);
}

static void swap(sw_subnetra_node *hub)
{
    assert_int_equal(sw_subnetra_node_swap_keys(hub, JOINED), SW_OK);
}

static bool hears(sw_subnetra_node *hub, uint8_t key, bool masked, uint64_t seq)
{
    parcel inner = ip_parcel(28, ADDRESS(JOINED), ADDRESS(HUB));
    return recv_one(hub, 5, arriving(under(key, to_hub(JOINED, masked, seq)), &inner)).verdict ==
           SW_SUBNETRA_DELIVER;
}

static bool says(sw_subnetra_node *hub, uint8_t key, bool masked, uint64_t seq)
{
    parcel packet = ip_parcel(28, ADDRESS(HUB), ADDRESS(JOINED)), out = send_one(hub, packet);
    return is_leaving(&out, under(key, from_hub(JOINED, masked, seq)), &packet);
}

TEST(a_link_without_a_key_passes_nothing_not_even_under_a_key_of_zeros)
{
    for (int masked = 0; masked < 2; masked++) {
        sw_subnetra_node *hub = hub_with_newcomer(1, masked);
        parcel own = ip_parcel(28, ADDRESS(HUB), ADDRESS(JOINED));
        parcel relayed = ip_parcel(28, ADDRESS(2), ADDRESS(JOINED));
        assert_false(hears(hub, 0, masked, 1));
        assert_int_equal(send_one(hub, own).counter, SW_SUBNETRA_DROP_TUN_NO_KEY);
        assert_int_equal(recv_one(hub, 5, arriving(to_hub(2, masked, 1), &relayed)).counter,
                         SW_SUBNETRA_DROP_UDP_NO_KEY);
        sw_subnetra_node_free(hub);
    }
}

TEST(both_keys_open_during_a_change_and_one_seals)
{
    for (int round = 0; round < 4; round++) {
        bool masked = round & 1;
        sw_subnetra_node *hub = hub_with_newcomer(round & 2 ? 100 : 1, masked);
        set_spare(hub, 'a');
        swap(hub);
        assert_true(hears(hub, 'a', masked, 1) && says(hub, 'a', masked, 1) && !hears(hub, 'b', masked, 2));
        set_spare(hub, 'b');
        assert_true(hears(hub, 'b', masked, 3) && hears(hub, 'a', masked, 2) && says(hub, 'a', masked, 2));
        swap(hub);
        assert_true(hears(hub, 'a', masked, 4) && hears(hub, 'b', masked, 5) && says(hub, 'b', masked, 3));
        assert_false(hears(hub, 'a', masked, 4) || hears(hub, 'b', masked, 3)); /* each key has its window */
        set_spare(hub, 0);
        assert_true(!hears(hub, 'a', masked, 6) && hears(hub, 'b', masked, 7));
        swap(hub);
        assert_false(says(hub, 'b', masked, 4));
        sw_subnetra_node_free(hub);
    }
}

TEST(swapping_back_repeats_no_nonce)
{
    sw_subnetra_node *hub = hub_with_newcomer(1, true);
    set_spare(hub, 'a');
    swap(hub);
    set_spare(hub, 'b');
    assert_true(hears(hub, 'a', true, 1));
    for (uint64_t seq = 1; seq < 6; seq++, swap(hub))
        assert_true(says(hub, seq & 1 ? 'a' : 'b', true, seq));
    sw_subnetra_node_free(hub);
}

TEST(a_new_config_keeps_both_keys_unless_the_peer_has_left_it)
{
    sw_subnetra_config *config = config_with_newcomer(2, true);
    sw_subnetra_node *hub = hub_with_newcomer(1, true);
    set_spare(hub, 'a');
    swap(hub);
    set_spare(hub, 'b');
    assert_true(hears(hub, 'a', true, 1) && says(hub, 'a', true, 1));
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + 1), SW_OK);
    parcel packet = ip_parcel(28, ADDRESS(JOINED), ADDRESS(2));
    assert_int_equal(recv_one(hub, 5, arriving(under('b', to_hub(JOINED, true, 2)), &packet)).verdict,
                     SW_SUBNETRA_TRANSMIT);
    assert_true(says(hub, 'a', true, 2));

    size_t rules = config->rule_count;
    sw_subnetra_config_remove_peer(config, JOINED);
    assert_true(config->peer_count == 2 && config->rule_count == rules - 2);
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + 2), SW_OK);
    assert_int_equal(recv_one(hub, 5, arriving(under('a', to_hub(JOINED, true, 3)), &packet)).verdict,
                     SW_SUBNETRA_DONE);
    assert_int_equal(sw_subnetra_node_swap_keys(hub, JOINED), SW_ERR_NOT_FOUND);
    assert_int_equal(sw_subnetra_node_set_spare(hub, JOINED, NULL), SW_ERR_NOT_FOUND);
    sw_subnetra_config_free(config);
    sw_subnetra_node_free(hub);
}

TEST(a_route_is_both_a_source_and_a_destination)
{
    sw_subnetra_node *hub = hub_with_newcomer(1, true);
    set_spare(hub, 'a');
    swap(hub);
    parcel inside = ip_parcel(28, IP(192, 168, 7, 9), ADDRESS(HUB));
    parcel outside = ip_parcel(28, IP(192, 168, 8, 9), ADDRESS(HUB));
    assert_int_equal(recv_one(hub, 5, arriving(under('a', to_hub(JOINED, true, 1)), &inside)).verdict,
                     SW_SUBNETRA_DELIVER);
    assert_int_equal(recv_one(hub, 5, arriving(under('a', to_hub(JOINED, true, 2)), &outside)).counter,
                     SW_SUBNETRA_DROP_UDP_SPOOF);
    assert_int_equal(send_one(hub, ip_parcel(28, ADDRESS(HUB), IP(192, 168, 7, 9))).peer, JOINED);
    sw_subnetra_node_free(hub);
}

TEST(an_id_twice_and_a_peer_too_many_are_refused)
{
    sw_subnetra_config *config = hub_config(SW_SUBNETRA_MAX_PEERS - 1, true);
    sw_subnetra_peer_config *peer;
    sw_subnetra_node *node;
    assert_int_equal(sw_subnetra_config_add_peer(config, 2, behind, &peer), SW_OK);
    assert_int_equal(sw_subnetra_node_new(config, EPOCH, &node), SW_ERR_ARGUMENT);
    assert_int_equal(sw_subnetra_config_add_peer(config, 9000, behind, &peer), SW_ERR_LIMIT);
    sw_subnetra_config_free(config);
}
