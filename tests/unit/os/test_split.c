#include "tests/unit/os/segments.h"
#include "tests/unit/support/ip.h"
#include "tests/unit/support/test.h"

static uint8_t packet[OS_MAX_IP_PACKET];

/* Any options and flags, and at times an id and a sequence number that are about to wrap. */
static size_t make_packet(uint8_t protocol, size_t payload)
{
    size_t ip_len = 20 + (random_one_in(4) ? 4 * random_below(11) : 0), tcp_len = 20 + 4 * random_below(11);
    size_t len = SW_MIN(ip_len + (protocol == TCP ? tcp_len : 8) + payload, sizeof packet);
    ip_make(packet, len, protocol, IP(10, 0, 0, 2), (uint32_t)random_u64());
    packet[0] = (uint8_t)(0x40 + ip_len / 4);
    packet[ip_len + 12] = (uint8_t)(tcp_len / 4 * 16);
    if (random_one_in(4)) {
        put_be(packet + 4, 2, 0xfffe);
        put_be(packet + ip_len + 4, 4, 0xffffff00);
    }
    ip_finish(packet, len);
    return len;
}

static void check_split(uint8_t protocol, size_t payload, size_t mss)
{
    size_t len = make_packet(protocol, payload);
    struct virtio_net_hdr vnet = { .gso_type = gso_type_of(packet), .gso_size = (uint16_t)mss };
    if (random_one_in(4))
        vnet.gso_type |= VIRTIO_NET_HDR_GSO_ECN;
    if (!random_one_in(4)) {
        vnet.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM;
        vnet.csum_start = (uint16_t)ip_header_len(packet);
        vnet.csum_offset = (uint16_t)checksum_field(packet);
        leave_partial_checksum(packet, len, vnet.csum_offset);
    }
    uint8_t *copy = exact_copy(packet, len);
    expect_naive_split(&vnet, copy, len);
    free(copy);
}

TEST(small_packets_split_naively_at_every_size)
{
    for (size_t payload = 1; payload <= 70; payload++)
        for (size_t mss = 1; mss <= payload + 1; mss++) {
            check_split(TCP, payload, mss);
            check_split(UDP, payload, mss);
        }
}

TEST(large_packets_split_naively)
{
    for (size_t i = 0; i < 150; i++)
        check_split(i % 3 ? TCP : UDP, i < 10 ? OS_MAX_IP_PACKET : 1 + random_below(OS_MAX_IP_PACKET),
                    88 + random_below(1400));
}

TEST(a_udp_segment_that_sums_to_zero_says_0xffff)
{
    const struct virtio_net_hdr vnet = { .gso_type = VIRTIO_NET_HDR_GSO_UDP_L4, .gso_size = 10 };
    uint8_t first[38];
    ip_make(packet, 60, UDP, IP(10, 0, 0, 2), IP(10, 0, 0, 3));
    put_be(packet + 28, 2, 0);
    cut_segment(packet, 60, 10, 0, first);
    memcpy(packet + 28, first + 26, 2);
    cut_segment(packet, 60, 10, 0, first);
    assert_int_equal(get_be(first + 26, 2), 0xffff);
    expect_naive_split(&vnet, packet, 60);
}

static void take_whole(const struct virtio_net_hdr *vnet, size_t len, uint8_t *out)
{
    os_splitter splitter;
    os_split_start(&splitter, vnet, packet, len);
    assert_int_equal(os_split_peek(&splitter), len);
    os_split_take(&splitter, out);
    assert_int_equal(os_split_peek(&splitter), 0);
}

TEST(what_cannot_be_segmented_goes_out_whole_and_unchanged)
{
    enum { TCPV4 = VIRTIO_NET_HDR_GSO_TCPV4, NEEDS_CSUM = VIRTIO_NET_HDR_F_NEEDS_CSUM };
    static const struct {
        const char *name;
        struct virtio_net_hdr vnet;
        size_t len, at;
        uint8_t value;
    } cases[] = {
        { "no offload", { .gso_size = 10 }, 100, 9, TCP },
        { "no size", { .gso_type = TCPV4 }, 100, 9, TCP },
        { "UDP", { .gso_type = TCPV4, .gso_size = 10 }, 100, 9, UDP },
        { "TCP", { .gso_type = VIRTIO_NET_HDR_GSO_UDP_L4, .gso_size = 10 }, 100, 9, TCP },
        { "no UDP payload", { .gso_type = VIRTIO_NET_HDR_GSO_UDP_L4, .gso_size = 10 }, 28, 9, UDP },
        { "IPv6", { .gso_type = TCPV4, .gso_size = 10 }, 100, 0, 0x65 },
        { "a TCP header of 16 bytes", { .gso_type = TCPV4, .gso_size = 10 }, 100, 32, 0x40 },
        { "a TCP header past the end", { .gso_type = TCPV4, .gso_size = 10 }, 60, 32, 0xf0 },
        { "no payload", { .gso_type = TCPV4, .gso_size = 10 }, 40, 9, TCP },
        { "a checksum past the end",
          { .flags = NEEDS_CSUM, .csum_start = 20, .csum_offset = 79 },
          100,
          9,
          TCP },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        uint8_t out[100];
        ip_make(packet, cases[i].len, TCP, IP(10, 0, 0, 2), IP(10, 0, 0, 3));
        packet[32] = 0x50;
        packet[cases[i].at] = cases[i].value;
        take_whole(&cases[i].vnet, cases[i].len, out);
        EXPECT(memcmp(out, packet, cases[i].len) == 0, "%s", cases[i].name);
    }
}

TEST(a_partial_udp_checksum_is_finished_and_is_never_zero)
{
    const struct virtio_net_hdr vnet = { .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
                                         .csum_start = 20,
                                         .csum_offset = 6 };
    for (size_t len = 30; len < 300; len++) {
        uint8_t out[300];
        ip_make(packet, len, UDP, IP(10, 0, 0, 2), IP(10, 0, 0, 3));
        leave_partial_checksum(packet, len, 6);
        if (len % 3 == 0) { /* a payload that brings the checksum to zero */
            put_be(packet + 28, 2, 0);
            put_be(packet + 28, 2, 0xffffu - ones_sum(0, packet + 20, len - 20));
        }
        take_whole(&vnet, len, out);
        uint32_t checksum = 0xffffu - ones_sum(0, packet + 20, len - 20);
        put_be(packet + 26, 2, checksum ? checksum : 0xffff);
        assert_memory_equal(out, packet, len);
    }
}
