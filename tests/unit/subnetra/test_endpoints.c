/* Where a peer's datagrams go, and which socket they leave from. */
#include "tests/unit/subnetra/hub.h"

static parcel send_to(sw_subnetra_node *hub, uint16_t id)
{
    return send_one(hub, ip_parcel(28, ADDRESS(HUB), ADDRESS(id)));
}

static void hear(sw_subnetra_node *hub, uint16_t id, uint64_t seq, sw_endpoint remote, sw_endpoint local)
{
    parcel keepalive = arriving(to_hub(id, true, seq), NULL);
    keepalive.remote = remote;
    keepalive.local = local;
    assert_int_equal(recv_one(hub, 0, keepalive).counter, SW_SUBNETRA_KEEPALIVE_RX);
}

static void expect_path(sw_subnetra_node *hub, uint16_t id, sw_endpoint remote, sw_endpoint local)
{
    parcel out = send_to(hub, id);
    EXPECT(sw_endpoint_equal(&out.remote, &remote) && sw_endpoint_equal(&out.local, &local), "from %s to %s",
           sw_endpoint_format(&out.local).text, sw_endpoint_format(&out.remote).text);
}

static const sw_endpoint first_port = { .port = 18020 };

TEST(the_latest_accepted_datagram_sets_the_path_even_if_it_was_overtaken)
{
    sw_subnetra_node *hub = hub_new(2, true);
    sw_endpoint second = sw_endpoint_ipv4(IP(192, 0, 2, 1), 18023);
    sw_endpoint ipv6 = { .ip = { 0x20, 0x01, 0x0d, 0xb8, [15] = 2 }, .port = 7 };
    expect_path(hub, 2, home_of(2), first_port);
    hear(hub, 2, 5, ipv6, first_port);
    expect_path(hub, 2, ipv6, first_port);
    hear(hub, 2, 4, elsewhere(1), second);
    hear(hub, 2, 6, elsewhere(1), second);
    expect_path(hub, 2, elsewhere(1), second);
    expect_path(hub, 3, home_of(3), first_port);
    assert_int_equal(sw_subnetra_node_counter(hub, SW_SUBNETRA_UDP_ENDPOINT_LEARNED), 2);
    sw_subnetra_node_free(hub);
}

TEST(a_spoke_keeps_the_port_but_leaves_its_address_to_the_routes)
{
    sw_subnetra_config *config = hub_config(1, true);
    config->role = SW_SUBNETRA_SPOKE;
    sw_subnetra_node *spoke = hub_start(config);
    hear(spoke, 2, 1, home_of(2), sw_endpoint_ipv4(IP(192, 0, 2, 1), 18023));
    expect_path(spoke, 2, home_of(2), (sw_endpoint){ .port = 18023 });
    sw_subnetra_node_free(spoke);
    sw_subnetra_config_free(config);
}

TEST(peers_may_share_and_swap_endpoints)
{
    enum { PEERS = 6 };
    sw_subnetra_node *hub = hub_new(PEERS, true);
    sw_endpoint model[2 + PEERS];
    for (size_t id = 2; id < SW_COUNT(model); id++)
        model[id] = home_of((uint16_t)id);
    for (uint64_t seq = 1; seq <= 1000; seq++) {
        uint16_t mover = (uint16_t)(2 + random_below(PEERS)), other = (uint16_t)(2 + random_below(PEERS));
        model[mover] = random_one_in(2) ? model[other] : elsewhere((uint16_t)random_below(50));
        hear(hub, mover, seq, model[mover], first_port);
        expect_path(hub, mover, model[mover], first_port);
        expect_path(hub, other, model[other], first_port);
    }
    sw_subnetra_node_free(hub);
}

TEST(a_named_peer_is_unreachable_until_resolved_and_only_a_new_answer_displaces_what_was_learned)
{
    sw_subnetra_config *config = hub_config(2, true);
    config->peers[0]->host = strdup("two.example");
    config->peers[0]->endpoint = (sw_endpoint){ .port = 5000 };
    sw_subnetra_node *hub = hub_start(config);
    sw_endpoint answer = elsewhere(1), new_answer = elsewhere(3);
    parcel relayed = ip_parcel(28, ADDRESS(3), ADDRESS(2));
    assert_int_equal(send_to(hub, 2).counter, SW_SUBNETRA_DROP_TUN_SEND_ERR);
    assert_int_equal(recv_one(hub, 0, arriving(to_hub(3, true, 1), &relayed)).counter,
                     SW_SUBNETRA_DROP_UDP_SEND_ERR);

    assert_int_equal(sw_subnetra_node_set_endpoint(hub, 2, &answer), SW_OK);
    expect_path(hub, 2, answer, first_port);
    hear(hub, 2, 1, elsewhere(2), first_port);
    assert_int_equal(sw_subnetra_node_set_endpoint(hub, 2, &answer), SW_OK);
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + 1), SW_OK);
    expect_path(hub, 2, elsewhere(2), first_port);
    assert_int_equal(sw_subnetra_node_set_endpoint(hub, 2, &new_answer), SW_OK);
    expect_path(hub, 2, new_answer, first_port);
    assert_int_equal(sw_subnetra_node_set_endpoint(hub, 9, &answer), SW_ERR_NOT_FOUND);
    sw_subnetra_node_free(hub);
    sw_subnetra_config_free(config);
}

TEST(a_port_that_a_new_config_closes_is_no_longer_used)
{
    sw_subnetra_config *config = hub_config(2, true);
    sw_subnetra_node *hub = hub_start(config);
    hear(hub, 2, 1, home_of(2), (sw_endpoint){ .port = 18026 });
    hear(hub, 3, 1, home_of(3), (sw_endpoint){ .port = 18023 });
    config->listen_port_count = 2;
    assert_int_equal(sw_subnetra_node_configure(hub, config, EPOCH + 1), SW_OK);
    expect_path(hub, 2, home_of(2), first_port);
    expect_path(hub, 3, home_of(3), (sw_endpoint){ .port = 18023 });
    sw_subnetra_node_free(hub);
    sw_subnetra_config_free(config);
}
