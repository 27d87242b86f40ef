#include "tests/unit/subnetra/hub.h"

TEST(the_checks_come_in_stocks_order_and_a_drop_uses_no_seq)
{
    static const struct {
        const char *name;
        size_t len;
        uint8_t first_byte;
        uint32_t destination;
        const char *want;
    } cases[] = {
        { "empty", 0, 0x45, ADDRESS(2), "drop_tun_not_ipv4=1" },
        { "19 bytes", 19, 0x45, ADDRESS(2), "drop_tun_not_ipv4=1" },
        { "version 6", 1453, 0x65, UNROUTED, "drop_tun_not_ipv4=1" },
        { "IHL 4", 40, 0x44, ADDRESS(2), "drop_tun_not_ipv4=1" },
        { "IHL past the end", 59, 0x4f, ADDRESS(2), "drop_tun_not_ipv4=1" },
        { "no route", 1453, 0x45, UNROUTED, "drop_tun_no_route=1" },
        { "drop rule", 1453, 0x45, DROPPED, "drop_tun_drop_rule=1" },
        { "to this node", 1453, 0x45, ADDRESS(HUB), "drop_tun_local_loop=1" },
        { "unknown target", 1453, 0x45, ORPHANED, "drop_tun_unknown_target=1" },
        { "too large", 1453, 0x45, ADDRESS(2), "drop_tun_oversized=1" },
        { "the largest", 1452, 0x45, ADDRESS(2), "udp_tx_packets=1 udp_tx_bytes=1488" },
    };
    sw_subnetra_node *hub = hub_new(2, true);
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        parcel packet =
            ip_parcel(1500, IP(192, 0, 2, 99), cases[i].destination); /* the source is not checked */
        packet.len = cases[i].len;
        packet.bytes[0] = cases[i].first_byte;
        packet.bytes[6] = 0; /* without DF, no ICMP */
        counters before = counters_of(hub);
        parcel out = send_one(hub, packet);
        const char *got = counters_since(hub, &before);
        EXPECT(strcmp(got, cases[i].want) == 0, "%s: %s", cases[i].name, got);
        EXPECT(strstr(got, "drop") ? out.verdict == SW_SUBNETRA_DONE
                                   : is_leaving(&out, from_hub(2, true, 1), &packet),
               "%s: the wrong verdict or bytes", cases[i].name);
    }
    sw_subnetra_node_free(hub);
}

TEST(every_length_is_sealed_as_specified_and_each_link_counts_from_1)
{
    for (int masked = 0; masked <= 1; masked++) {
        sw_subnetra_node *hub = hub_new(300, masked);
        uint64_t seq[302] = { 0 };
        for (size_t len = 20; len <= SW_SUBNETRA_MAX_PACKET; len++) {
            uint16_t id = (uint16_t)(2 + random_below(300));
            parcel packet = ip_parcel(len, ADDRESS(HUB), ADDRESS(id)), out = send_one(hub, packet);
            EXPECT(is_leaving(&out, from_hub(id, masked, ++seq[id]), &packet), "%zu bytes to peer %u", len,
                   id);
            assert_int_equal(peer_info(hub, id).tx_packets, seq[id]);
        }
        sw_subnetra_node_free(hub);
    }
}

static void fail_to_pass_on(sw_subnetra_node *hub, parcel p, const counters *before, const char *want)
{
    sw_subnetra_packet packet = { p.bytes, p.len, p.remote, p.local, p.verdict, p.counter, p.peer };
    sw_subnetra_node_failed(hub, &packet);
    assert_string_equal(counters_since(hub, before), want);
    assert_int_equal(peer_info(hub, 2).tx_packets + peer_info(hub, 2).tx_bytes, 0);
}

TEST(what_the_caller_cannot_pass_on_counts_as_a_drop_alone)
{
    sw_subnetra_config *config = hub_config(2, true);
    config->keepalive_secs = 1;
    sw_subnetra_node *hub = hub_start(config);
    parcel own = ip_parcel(28, ADDRESS(HUB), ADDRESS(2)), large = ip_parcel(1500, ADDRESS(HUB), ADDRESS(2));
    parcel local = ip_parcel(28, ADDRESS(3), ADDRESS(HUB)), relayed = ip_parcel(28, ADDRESS(3), ADDRESS(2));
    parcel keepalive;

    counters before = counters_of(hub);
    assert_int_equal(node_poll(hub, 0, &keepalive, 1), 1);
    fail_to_pass_on(hub, keepalive, &before, "");
    fail_to_pass_on(hub, send_one(hub, own), &before, "drop_tun_send_err=1");
    before = counters_of(hub);
    fail_to_pass_on(hub, recv_one(hub, 0, arriving(to_hub(3, true, 1), &local)), &before,
                    "drop_udp_send_err=1");
    fail_to_pass_on(hub, recv_one(hub, 0, arriving(to_hub(3, true, 2), &relayed)), &before,
                    "drop_udp_send_err=2");
    before = counters_of(hub);
    fail_to_pass_on(hub, send_one(hub, large), &before, "drop_tun_oversized=1");

    parcel next = send_one(hub, own); /* the failed datagrams may have got out, so their nonces stay used */
    assert_true(is_leaving(&next, from_hub(2, true, 4), &own));
    sw_subnetra_node_free(hub);
    sw_subnetra_config_free(config);
}
