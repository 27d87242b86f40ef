/* Stock drops an oversized packet in silence. We also tell its sender, where RFC 1122 allows. */
#include "tests/unit/subnetra/hub.h"

static sw_subnetra_node *default_gateway(void)
{
    sw_subnetra_node *hub = hub_new(1, true);
    assert_int_equal(sw_subnetra_node_set_rules(hub, &(sw_subnetra_rule){ .forward = true, .target = 2 }, 1),
                     SW_OK);
    return hub;
}

TEST(the_answer_is_a_valid_fragmentation_needed_that_quotes_the_packet)
{
    sw_subnetra_node *hub = default_gateway();
    for (uint8_t words = 5; words <= 15; words++) {
        parcel packet = ip_parcel(1448u + words, ADDRESS(HUB), ADDRESS(2));
        packet.bytes[0] = 0x40 | words;
        parcel out = send_one(hub, packet);
        const uint8_t *ip = out.bytes, *icmp = ip + 20;
        assert_true(out.verdict == SW_SUBNETRA_DELIVER && out.counter == SW_SUBNETRA_DROP_TUN_OVERSIZED);
        assert_in_range(out.len, 20 + 8 + 60 + 8, 576);
        assert_true(ip[0] == 0x45 && get_be(ip + 2, 2) == out.len && ip[8] > 0 && ip[9] == ICMP);
        assert_true(get_be(ip + 12, 4) == ADDRESS(2) && get_be(ip + 16, 4) == ADDRESS(HUB));
        assert_true(ones_sum(0, ip, 20) == 0xffff && ones_sum(0, icmp, out.len - 20) == 0xffff);
        assert_true(icmp[0] == 3 && icmp[1] == 4 && get_be(icmp + 4, 4) == 1452);
        assert_memory_equal(icmp + 8, packet.bytes, out.len - 28);
    }
    assert_string_equal(counters_since(hub, &(counters){ 0 }), "drop_tun_oversized=11");
    sw_subnetra_node_free(hub);
}

TEST(only_a_packet_with_df_between_two_hosts_is_answered)
{
    static const struct {
        const char *name;
        uint32_t source, destination;
        uint16_t fragment;
        uint8_t protocol, type;
        bool answered;
    } cases[] = {
        { "TCP", ADDRESS(1), ADDRESS(2), 0x4000, TCP, 3, true },
        { "echo", ADDRESS(1), ADDRESS(2), 0x4000, ICMP, 8, true },
        { "echo reply", ADDRESS(1), ADDRESS(2), 0x4000, ICMP, 0, true },
        { "unreachable", ADDRESS(1), ADDRESS(2), 0x4000, ICMP, 3, false },
        { "time exceeded", ADDRESS(1), ADDRESS(2), 0x4000, ICMP, 11, false },
        { "without DF", ADDRESS(1), ADDRESS(2), 0, TCP, 0, false },
        { "a later fragment", ADDRESS(1), ADDRESS(2), 0x4001, TCP, 0, false },
        { "from no address", 0, ADDRESS(2), 0x4000, UDP, 0, false },
        { "from a group", IP(224, 0, 0, 1), ADDRESS(2), 0x4000, UDP, 0, false },
        { "to a group", ADDRESS(1), IP(224, 0, 0, 1), 0x4000, UDP, 0, false },
        { "to everyone", ADDRESS(1), UINT32_MAX, 0x4000, UDP, 0, false },
    };
    sw_subnetra_node *hub = default_gateway();
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        parcel packet = ip_parcel(1500, cases[i].source, cases[i].destination);
        put_be(packet.bytes + 6, 2, cases[i].fragment);
        packet.bytes[9] = cases[i].protocol;
        packet.bytes[20] = cases[i].type;
        parcel out = send_one(hub, packet);
        EXPECT(out.counter == SW_SUBNETRA_DROP_TUN_OVERSIZED &&
                   out.verdict == (cases[i].answered ? SW_SUBNETRA_DELIVER : SW_SUBNETRA_DONE),
               "%s", cases[i].name);
    }
    sw_subnetra_node_free(hub);
}
