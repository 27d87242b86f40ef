/* With a default route into the device, a node's own datagrams come back to it. Stock seals them again. */
#include "tests/unit/subnetra/hub.h"

static sw_subnetra_node *default_gateway(bool masked)
{
    sw_subnetra_node *hub = hub_new(2, masked);
    assert_int_equal(sw_subnetra_node_set_rules(hub, &(sw_subnetra_rule){ .forward = true, .target = 2 }, 1),
                     SW_OK);
    return hub;
}

/* What the kernel would route into the device. */
static parcel wrapped(const parcel *datagram, sw_endpoint to)
{
    parcel packet = ip_parcel(28 + datagram->len, ADDRESS(HUB), get_be(to.ip + 12, 4));
    put_be(packet.bytes + 22, 2, to.port);
    memcpy(packet.bytes + 28, datagram->bytes, datagram->len);
    return packet;
}

static bool is_stopped(sw_subnetra_node *hub, parcel packet)
{
    parcel out = send_one(hub, packet);
    assert_int_equal(out.verdict,
                     out.counter == SW_SUBNETRA_DROP_TUN_LOOP ? SW_SUBNETRA_DONE : SW_SUBNETRA_TRANSMIT);
    return out.verdict == SW_SUBNETRA_DONE;
}

TEST(our_own_datagram_is_stopped_wherever_the_peer_now_is)
{
    for (int masked = 0; masked <= 1; masked++) {
        sw_subnetra_node *hub = default_gateway(masked);
        for (uint16_t seq = 1; seq <= 3; seq++) {
            parcel own = send_one(hub, ip_parcel(seq == 1 ? 1452 : 20, ADDRESS(HUB), ADDRESS(2)));
            assert_true(is_stopped(hub, wrapped(&own, own.remote)));
            parcel keepalive = arriving(to_hub(2, masked, seq), NULL);
            keepalive.remote = elsewhere(seq);
            recv_one(hub, 0, keepalive);
        }
        sw_subnetra_node_free(hub);
    }
}

TEST(other_traffic_to_a_peers_endpoint_passes)
{
    for (int masked = 0; masked <= 1; masked++) {
        sw_subnetra_node *hub = default_gateway(masked);
        envelope neighbour = to_hub(9, masked, 1);
        neighbour.to = 2;
        parcel theirs = arriving(neighbour, NULL), own = arriving(from_hub(2, masked, 1), NULL);
        assert_false(is_stopped(hub, wrapped(&theirs, home_of(2))));

        parcel tcp = wrapped(&own, home_of(2)), other_port = tcp;
        tcp.bytes[9] = TCP;
        other_port.bytes[23] ^= 1;
        assert_false(is_stopped(hub, tcp));
        assert_false(is_stopped(hub, other_port));
        for (parcel runt = wrapped(&own, home_of(2)); runt.len-- > 20;)
            assert_false(is_stopped(hub, runt));
        sw_subnetra_node_free(hub);
    }
}

static parcel fragment(uint16_t id, uint16_t flags_and_offset, uint16_t port)
{
    parcel packet = ip_parcel(100, ADDRESS(HUB), get_be(home_of(2).ip + 12, 4));
    put_be(packet.bytes + 4, 2, id);
    put_be(packet.bytes + 6, 2, flags_and_offset);
    put_be(packet.bytes + 22, 2, port);
    return packet;
}

TEST(every_fragment_of_a_looping_datagram_is_stopped_and_no_other)
{
    enum { MORE = 0x2000 };
    sw_subnetra_node *hub = default_gateway(true);
    uint16_t port = home_of(2).port;
    assert_true(is_stopped(hub, fragment(7, MORE, port)));
    assert_true(is_stopped(hub, fragment(7, MORE | 10, 0)));
    assert_false(is_stopped(hub, fragment(8, 10, port)));
    assert_true(is_stopped(hub, fragment(7, 20, 0)));

    assert_false(is_stopped(hub, fragment(7, MORE, 53))); /* the id comes round again */
    assert_false(is_stopped(hub, fragment(7, 10, 0)));
    sw_subnetra_node_free(hub);
}

TEST(no_fragment_is_stopped_before_a_first_one_has_looped)
{
    sw_subnetra_node *hub = default_gateway(true);
    parcel packet = fragment(0, 10, 0);
    put_be(packet.bytes + 16, 4, 0); /* the id and address that a zeroed node would take for a match */
    assert_false(is_stopped(hub, packet));
    sw_subnetra_node_free(hub);
}
