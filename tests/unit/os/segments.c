#include "tests/unit/os/segments.h"

#include "tests/unit/support/ip.h"
#include "tests/unit/support/test.h"

enum { FIN = 0x01, PSH = 0x08, ACK = 0x10, CWR = 0x80 };

static uint8_t segment[OS_MAX_IP_PACKET];

size_t headers_of(const uint8_t *ip, size_t len)
{
    if (len > 20 && ip[0] >= 0x45 && ip[0] <= 0x4f && ip[9] == UDP)
        return ip_header_len(ip) + 8 < len ? ip_header_len(ip) + 8 : 0;
    if (len < 40 || ip[0] < 0x45 || ip[0] > 0x4f || ip[9] != TCP || ip_header_len(ip) + 20 > len)
        return 0;
    size_t words = ip[ip_header_len(ip) + 12] / 16, headers = ip_header_len(ip) + 4 * words;
    return words >= 5 && headers < len ? headers : 0;
}

size_t checksum_field(const uint8_t *ip)
{
    return ip[9] == UDP ? 6 : 16;
}

uint8_t gso_type_of(const uint8_t *ip)
{
    return ip[9] == UDP ? VIRTIO_NET_HDR_GSO_UDP_L4 : VIRTIO_NET_HDR_GSO_TCPV4;
}

static uint16_t pseudo_header(const uint8_t *ip, size_t len)
{
    uint8_t rest[4] = { 0, ip[9] };
    put_be(rest + 2, 2, len - ip_header_len(ip));
    return ones_sum(ones_sum(0, ip + 12, 8), rest, sizeof rest);
}

void leave_partial_checksum(uint8_t *ip, size_t len, size_t field)
{
    put_be(ip + ip_header_len(ip) + field, 2, pseudo_header(ip, len));
}

void finish_packet(uint8_t *ip, size_t len)
{
    uint8_t *transport = ip + ip_header_len(ip);
    ip_finish(ip, len);
    if (ip[9] == UDP)
        put_be(transport + 4, 2, len - ip_header_len(ip));
    leave_partial_checksum(ip, len, checksum_field(ip));
    uint32_t checksum = 0xffffu - ones_sum(0, transport, len - ip_header_len(ip));
    put_be(transport + checksum_field(ip), 2, ip[9] == UDP && !checksum ? 0xffff : checksum);
}

size_t cut_segment(const uint8_t *ip, size_t len, size_t mss, size_t index, uint8_t *out)
{
    size_t headers = headers_of(ip, len), start = headers + index * mss;
    EXPECT(headers, "this is not TCP or UDP with a payload");
    if (start >= len)
        return 0;
    size_t payload = SW_MIN(mss, len - start);
    uint8_t *tcp = out + ip_header_len(ip);
    memcpy(out, ip, headers);
    memcpy(out + headers, ip + start, payload);
    put_be(out + 4, 2, get_be(out + 4, 2) + index);
    if (ip[9] == TCP)
        put_be(tcp + 4, 4, get_be(tcp + 4, 4) + index * mss);
    if (ip[9] == TCP && index > 0)
        tcp[13] &= 0xff - CWR;
    if (ip[9] == TCP && start + payload < len)
        tcp[13] &= 0xff - FIN - PSH;
    finish_packet(out, headers + payload);
    return headers + payload;
}

void expect_naive_split(const struct virtio_net_hdr *vnet, const uint8_t *ip, size_t len)
{
    os_splitter splitter;
    os_split_start(&splitter, vnet, ip, len);
    for (size_t i = 0;; i++) {
        size_t want = cut_segment(ip, len, vnet->gso_size, i, segment), got = os_split_peek(&splitter);
        EXPECT(got == want, "segment %zu has %zu bytes, not %zu", i, got, want);
        if (want == 0)
            return;
        uint8_t *out = exact_zeros(want);
        os_split_take(&splitter, out);
        EXPECT(memcmp(out, segment, want) == 0, "segment %zu of %zu bytes cut at %u", i, len, vnet->gso_size);
        free(out);
    }
}

/* What writev would hand the kernel. */
static size_t gather(const os_coalesced *run, struct virtio_net_hdr *vnet, uint8_t *ip)
{
    size_t len = 0;
    assert_int_equal(run->parts[0].iov_len, sizeof *vnet);
    memcpy(vnet, run->parts[0].iov_base, sizeof *vnet);
    for (int i = 1; i < run->count; i++) {
        EXPECT(len + run->parts[i].iov_len <= OS_MAX_IP_PACKET, "a run is longer than an IP packet");
        memcpy(ip + len, run->parts[i].iov_base, run->parts[i].iov_len);
        len += run->parts[i].iov_len;
    }
    return len;
}

static void expect_lossless(const os_coalescer *c, const struct iovec *packets, size_t count)
{
    static uint8_t ip[OS_MAX_IP_PACKET];
    struct virtio_net_hdr vnet;
    os_coalesced run;
    os_coalesce_finish(c, &run);
    size_t len = gather(&run, &vnet, ip), start = ip_header_len(ip);

    assert_true(vnet.flags == VIRTIO_NET_HDR_F_NEEDS_CSUM && vnet.gso_type == gso_type_of(ip));
    assert_true(vnet.hdr_len == headers_of(ip, len) && vnet.csum_start == start &&
                vnet.csum_offset == checksum_field(ip));
    assert_true(get_be(ip + 2, 2) == len && ones_sum(0, ip, start) == 0xffff);
    assert_int_equal(get_be(ip + start + checksum_field(ip), 2), pseudo_header(ip, len));
    /* The kernel segments no fragment, and no flag but these means the same on the whole as on its parts. */
    assert_true((get_be(ip + 6, 2) & 0x3fff) == 0 && (ip[9] == UDP || (ip[start + 13] | PSH) == (ACK | PSH)));

    for (size_t i = 0; i < count; i++)
        EXPECT(cut_segment(ip, len, vnet.gso_size, i, segment) == packets[i].iov_len &&
                   memcmp(segment, packets[i].iov_base, packets[i].iov_len) == 0,
               "packet %zu of a run of %zu comes out changed", i, count);
    assert_int_equal(cut_segment(ip, len, vnet.gso_size, count, segment), 0);
    expect_naive_split(&vnet, ip, len);
}

size_t expect_lossless_runs(const struct iovec *packets, size_t count)
{
    size_t runs = 0;
    for (size_t first = 0, end = 0; first < count; first = end, runs++) {
        os_coalescer c = { .udp = true };
        while (end < count && os_coalesce_add(&c, packets[end].iov_base, packets[end].iov_len))
            end++;
        EXPECT(end > first, "an empty run refused a packet");
        assert_int_equal(c.count, end - first);
        if (c.count > 1)
            expect_lossless(&c, packets + first, c.count);
    }
    return runs;
}
