/* Changing a running node. */
#include "tests/unit/subnetra/hub.h"

static void expect_next(sw_subnetra_node *hub, envelope e, uint64_t epoch)
{
    parcel packet = ip_parcel(28, ADDRESS(HUB), ADDRESS(e.to)), out = send_one(hub, packet);
    e.epoch = epoch;
    EXPECT(is_leaving(&out, e, &packet), "peer %u did not get seq %ju of epoch %ju", e.to, (uintmax_t)e.seq,
           (uintmax_t)epoch);
}

static sw_subnetra_counter hear(sw_subnetra_node *hub, envelope e)
{
    return recv_one(hub, 5, arriving(e, NULL)).counter;
}

TEST(a_node_needs_an_epoch_from_2024_on)
{
    sw_subnetra_config *config = hub_config(1, true);
    sw_subnetra_node *node;
    assert_int_equal(sw_subnetra_node_new(config, SW_SUBNETRA_MIN_EPOCH - 1, &node), SW_ERR_ARGUMENT);
    assert_null(node);
    assert_int_equal(sw_subnetra_node_new(config, SW_SUBNETRA_MIN_EPOCH, &node), SW_OK);
    sw_subnetra_config_free(config);
    expect_next(node, from_hub(2, true, 1), SW_SUBNETRA_MIN_EPOCH);
    assert_int_equal(
        sw_subnetra_node_peer(node, 3, &(sw_subnetra_peer_info){ .size = sizeof(sw_subnetra_peer_info) }),
        SW_ERR_NOT_FOUND);
    assert_int_equal(sw_subnetra_node_peer(node, 2, &(sw_subnetra_peer_info){ .size = 8 }), SW_ERR_ARGUMENT);
    sw_subnetra_node_free(node);
}

TEST(an_unchanged_link_keeps_its_sequence_window_and_path)
{
    sw_subnetra_node *hub = hub_new(2, true);
    parcel roamed = arriving(to_hub(3, true, 7), NULL);
    roamed.remote = elsewhere(1);
    recv_one(hub, 5, roamed);
    expect_next(hub, from_hub(2, true, 1), EPOCH);

    sw_subnetra_config *config = hub_config(3, true);
    sw_subnetra_peer_config *first = config->peers[0]; /* its place in the file does not matter */
    config->peers[0] = config->peers[2];
    config->peers[2] = first;
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + 1), SW_OK);
    sw_subnetra_config_free(config);

    expect_next(hub, from_hub(2, true, 2), EPOCH);
    expect_next(hub, from_hub(4, true, 1), EPOCH + 1);
    assert_int_equal(hear(hub, to_hub(3, true, 7)), SW_SUBNETRA_DROP_UDP_REPLAY);
    assert_true(is_at(hub, 3, elsewhere(1)) && peer_info(hub, 3).last_seen_ns == 5);
    assert_int_equal(sw_subnetra_node_counter(hub, SW_SUBNETRA_KEEPALIVE_RX), 1);
    sw_subnetra_node_free(hub);
}

TEST(a_new_key_starts_a_new_link_and_ends_the_old)
{
    sw_subnetra_config *config = hub_config(2, true);
    sw_subnetra_node *hub = hub_start(config);
    envelope out = from_hub(2, true, 1), in = to_hub(2, true, 1);
    expect_next(hub, out, EPOCH);
    assert_int_equal(hear(hub, in), SW_SUBNETRA_KEEPALIVE_RX);

    out.psk[9] = in.psk[9] = ++config->peers[0]->psk[9];
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + 1), SW_OK);
    expect_next(hub, out, EPOCH + 1);
    assert_int_equal(hear(hub, to_hub(2, true, 2)), SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER);
    assert_int_equal(hear(hub, in), SW_SUBNETRA_KEEPALIVE_RX);
    sw_subnetra_node_free(hub);
    sw_subnetra_config_free(config);
}

TEST(other_settings_take_effect_on_a_kept_link)
{
    sw_subnetra_node *hub = hub_new(2, true);
    sw_subnetra_config *config = hub_config(1, false);
    config->peers[0]->allowed_src.address = ADDRESS(9);
    config->peers[0]->endpoint = elsewhere(1);
    assert_int_equal(hear(hub, to_hub(3, true, 1)), SW_SUBNETRA_KEEPALIVE_RX);
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + 1), SW_OK);

    parcel inner = ip_parcel(28, ADDRESS(2), ADDRESS(HUB));
    assert_true(is_at(hub, 2, elsewhere(1)));
    assert_int_equal(recv_one(hub, 5, arriving(to_hub(2, false, 1), &inner)).counter,
                     SW_SUBNETRA_DROP_UDP_SPOOF);
    assert_int_equal(hear(hub, to_hub(3, false, 2)), SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER);
    assert_int_equal(send_one(hub, ip_parcel(28, 0, ADDRESS(3))).counter, SW_SUBNETRA_DROP_TUN_NO_ROUTE);
    sw_subnetra_node_free(hub);
    sw_subnetra_config_free(config);
}

TEST(a_refused_change_changes_nothing)
{
    sw_subnetra_node *hub = hub_new(2, true);
    sw_subnetra_config *config = hub_config(1, false);
    config->local_id = 9;
    config->keepalive_secs = 1;
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH), SW_ERR_ARGUMENT);
    config->rules[0].dst.prefix = 33;
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + 1), SW_ERR_ARGUMENT);

    expect_next(hub, from_hub(2, true, 1), EPOCH);
    expect_next(hub, from_hub(3, true, 1), EPOCH);
    assert_int_equal(sw_subnetra_node_deadline(hub), UINT64_MAX);
    config->rules[0].dst.prefix = 32;
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + 1), SW_OK);
    sw_subnetra_node_free(hub);
    sw_subnetra_config_free(config);
}

/* One packet, sealed twice under the same key and nonce, would get the same tag. */
TEST(no_series_of_changes_repeats_a_nonce)
{
    enum { CHANGES = 300 };
    uint8_t tags[2 * CHANGES][SW_SUBNETRA_TAG_SIZE];
    size_t count = 0;
    sw_subnetra_node *hub = hub_new(2, true);
    parcel packet = ip_parcel(20, ADDRESS(HUB), ADDRESS(3));
    for (uint64_t change = 1; change <= CHANGES; change++) {
        size_t peer_count = random_one_in(4) ? 1 : 2;
        sw_subnetra_config *config = hub_config(peer_count, random_one_in(2));
        config->local_id = random_one_in(4) ? 9 : HUB;
        config->peers[peer_count - 1]->psk[9] ^= random_one_in(4);
        assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + change), SW_OK);
        for (size_t n = 0; n < 2 && peer_count == 2; n++) {
            parcel out = send_one(hub, packet);
            assert_int_equal(out.verdict, SW_SUBNETRA_TRANSMIT);
            memcpy(tags[count++], out.bytes + out.len - sizeof *tags, sizeof *tags);
        }
        sw_subnetra_config_free(config);
    }
    assert_true(count > CHANGES);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < i; j++)
            EXPECT(memcmp(tags[i], tags[j], sizeof *tags) != 0, "datagrams %zu and %zu share a nonce", j, i);
    sw_subnetra_node_free(hub);
}
