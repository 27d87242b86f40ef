/* Under a default route, any packet is sealed as specified, answered with valid ICMP, or dropped for cause.
 */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/subnetra/hub.h"

enum { MASKED = 1, LONG = 2, TO_ENDPOINT = 4 };

static bool is_ipv4(const parcel *p)
{
    return p->bytes[0] >= 0x45 && p->bytes[0] <= 0x4f && ip_header_len(p->bytes) <= p->len;
}

static void expect_icmp_about(const parcel *out, const parcel *packet)
{
    assert_true(out->len > 28 && out->len <= 576 && (packet->bytes[6] & 0x40));
    assert_true(ones_sum(0, out->bytes, 20) == 0xffff &&
                ones_sum(0, out->bytes + 20, out->len - 20) == 0xffff);
    assert_memory_equal(out->bytes + 28, packet->bytes, out->len - 28);
}

static void fuzz(sw_reader input)
{
    uint64_t mode = sw_read_le(&input, 1);
    sw_reader bytes = take_up_to(&input, 600);
    parcel packet = parcel_of(bytes.pos, bytes.left);
    if (mode & LONG)
        packet.len += 1420;
    if (mode & TO_ENDPOINT) { /* so that the loop guard has to look inside */
        packet.bytes[9] = UDP;
        put_be(packet.bytes + 16, 4, get_be(home_of(2).ip + 12, 4));
        put_be(packet.bytes + ip_header_len(packet.bytes) + 2, 2, home_of(2).port);
    }
    sw_subnetra_node *hub = hub_new(1, mode & MASKED);
    assert_int_equal(sw_subnetra_node_set_rules(hub, &(sw_subnetra_rule){ .forward = true, .target = 2 }, 1),
                     SW_OK);
    parcel out = send_one(hub, packet);
    sw_subnetra_node_free(hub);

    if (!is_ipv4(&packet))
        assert_true(out.verdict == SW_SUBNETRA_DONE && out.counter == SW_SUBNETRA_DROP_TUN_NOT_IPV4);
    else if (out.counter == SW_SUBNETRA_DROP_TUN_LOOP)
        EXPECT(packet.bytes[9] == UDP && memcmp(packet.bytes + 16, home_of(2).ip + 12, 4) == 0,
               "a packet that is not UDP to the peer's address was taken for a loop");
    else if (packet.len > SW_SUBNETRA_MAX_PACKET)
        assert_true(out.verdict != SW_SUBNETRA_TRANSMIT && out.counter == SW_SUBNETRA_DROP_TUN_OVERSIZED);
    else
        assert_true(is_leaving(&out, from_hub(2, mode & MASKED, 1), &packet));
    if (out.verdict == SW_SUBNETRA_DELIVER)
        expect_icmp_about(&out, &packet);
}
