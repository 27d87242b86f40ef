#include "tests/unit/subnetra/hub.h"

#define INTERVAL (20 * SW_SECOND)

/* Stock honours keepalive_secs on a spoke alone. We do in every role, so a hub serves here. */
static sw_subnetra_node *keeping_alive(size_t peer_count, bool masked, uint32_t seconds)
{
    sw_subnetra_config *config = hub_config(peer_count, masked);
    config->keepalive_secs = seconds;
    sw_subnetra_node *node = hub_start(config);
    sw_subnetra_config_free(config);
    return node;
}

TEST(with_keepalives_off_nothing_is_ever_due)
{
    sw_subnetra_node *node = keeping_alive(1, true, 0);
    parcel out;
    sw_subnetra_node_announce(node);
    assert_int_equal(sw_subnetra_node_deadline(node), UINT64_MAX);
    assert_int_equal(node_poll(node, UINT64_MAX, &out, 1), 0);
    sw_subnetra_node_free(node);
}

/* Stock's first comes one interval after its start. */
TEST(the_first_is_due_at_once_and_data_shares_its_sequence_but_not_its_timer)
{
    sw_subnetra_node *node = keeping_alive(1, false, 20);
    parcel out[2];
    assert_true(sw_subnetra_node_deadline(node) <= 5);
    assert_int_equal(node_poll(node, 5, out, 2), 1);
    assert_true(is_leaving(out, from_hub(2, false, 1), NULL));

    send_one(node, ip_parcel(28, ADDRESS(HUB), ADDRESS(2)));
    assert_int_equal(sw_subnetra_node_deadline(node), 5 + INTERVAL);
    assert_int_equal(node_poll(node, 4 + INTERVAL, out, 2), 0);
    assert_int_equal(node_poll(node, 5 + INTERVAL, out, 2), 1);
    assert_true(is_leaving(out, from_hub(2, false, 3), NULL));
    assert_string_equal(counters_since(node, &(counters){ 0 }),
                        "udp_tx_packets=1 udp_tx_bytes=64 keepalive_tx=2");
    sw_subnetra_node_free(node);
}

TEST(a_long_sleep_is_not_made_up_for_and_an_announcement_does_not_wait)
{
    sw_subnetra_node *node = keeping_alive(1, false, 20);
    parcel out;
    assert_int_equal(node_poll(node, 0, &out, 1), 1);
    assert_int_equal(node_poll(node, 100 * INTERVAL, &out, 1), 1);
    assert_int_equal(node_poll(node, 100 * INTERVAL, &out, 1), 0);
    sw_subnetra_node_announce(node);
    assert_int_equal(node_poll(node, 100 * INTERVAL, &out, 1), 1);
    sw_subnetra_node_free(node);
}

/* The jitter is the system's randomness. A fair tenth falls outside these bounds less than once in 10^12. */
TEST(masked_intervals_spread_evenly_from_half_to_whole)
{
    sw_subnetra_node *node = keeping_alive(1, true, 20);
    size_t tenths[10] = { 0 };
    uint64_t now = 0;
    for (uint64_t seq = 1; seq <= 4000; seq++) {
        parcel out;
        assert_int_equal(node_poll(node, now, &out, 1), 1);
        assert_true(is_leaving(&out, from_hub(2, true, seq), NULL));
        uint64_t interval = sw_subnetra_node_deadline(node) - now;
        EXPECT(interval >= INTERVAL / 2 && interval <= INTERVAL, "an interval of %ju ns",
               (uintmax_t)interval);
        tenths[(interval - INTERVAL / 2) * 10 / (INTERVAL / 2 + 1)]++;
        now += interval;
    }
    for (size_t i = 0; i < SW_COUNT(tenths); i++)
        assert_in_range(tenths[i], 240, 560);
    sw_subnetra_node_free(node);
}

TEST(the_largest_interval_does_not_overflow)
{
    sw_subnetra_node *node = keeping_alive(1, false, UINT32_MAX);
    parcel out;
    assert_int_equal(node_poll(node, 1, &out, 1), 1);
    assert_int_equal(sw_subnetra_node_deadline(node), 1 + UINT32_MAX * SW_SECOND);
    sw_subnetra_node_free(node);
}

TEST(a_round_reaches_every_peer_once_however_few_fit_in_a_call)
{
    static const size_t rooms[] = { 1, 7, 50, 200 };
    static parcel out[200];
    for (size_t r = 0; r < SW_COUNT(rooms); r++) {
        sw_subnetra_node *node = keeping_alive(150, true, 20);
        uint16_t id = 2;
        while (sw_subnetra_node_deadline(node) <= 9) {
            size_t made = node_poll(node, 9, out, rooms[r]);
            assert_true(made > 0);
            for (size_t i = 0; i < made; i++)
                assert_true(is_leaving(&out[i], from_hub(id++, true, 1), NULL));
        }
        assert_int_equal(id, 152);
        sw_subnetra_node_free(node);
    }
}

TEST(a_peer_with_no_address_yet_gets_its_first_as_soon_as_it_has_one)
{
    sw_subnetra_config *config = hub_config(1, true);
    config->keepalive_secs = 20;
    config->peers[0]->host = strdup("two.example");
    sw_subnetra_node *node = hub_start(config);
    sw_endpoint home = home_of(2);
    parcel out;
    assert_int_equal(node_poll(node, 9, &out, 1), 0);
    assert_true(sw_subnetra_node_deadline(node) > 9);
    assert_int_equal(sw_subnetra_node_set_endpoint(node, 2, &home), SW_OK);
    assert_int_equal(node_poll(node, 9, &out, 1), 1);
    assert_true(is_leaving(&out, from_hub(2, true, 1), NULL));
    sw_subnetra_node_free(node);
    sw_subnetra_config_free(config);
}
