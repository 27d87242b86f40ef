/* Any header and packet split within bounds. TCP and UDP split as the naive segmenter does, and the rest
 * stays whole. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/os/segments.h"
#include "tests/unit/support/ip.h"

static void expect_whole(const struct virtio_net_hdr *vnet, const uint8_t *packet, size_t len)
{
    os_splitter splitter;
    os_split_start(&splitter, vnet, packet, len);
    assert_int_equal(os_split_peek(&splitter), len);
    if (len == 0)
        return;
    uint8_t *out = exact_zeros(len);
    os_split_take(&splitter, out);
    assert_int_equal(os_split_peek(&splitter), 0);
    size_t field = (size_t)vnet->csum_start + vnet->csum_offset;
    if ((vnet->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM) && field + 2 <= len) {
        uint32_t want = 0xffffu - ones_sum(0, packet + vnet->csum_start, len - vnet->csum_start);
        assert_int_equal(get_be(out + field, 2), want ? want : 0xffff);
        memcpy(out + field, packet + field, 2);
    }
    EXPECT(memcmp(out, packet, len) == 0, "more than the checksum changed");
    free(out);
}

static void fuzz(sw_reader input)
{
    struct virtio_net_hdr vnet;
    const uint8_t *header = sw_read(&input, sizeof vnet);
    if (!header || input.left > OS_MAX_IP_PACKET)
        return;
    memcpy(&vnet, header, sizeof vnet);
    size_t len = input.left;
    uint8_t *packet = exact_copy(input.pos, len);
    if (vnet.gso_size && headers_of(packet, len) &&
        (vnet.gso_type & ~VIRTIO_NET_HDR_GSO_ECN) == gso_type_of(packet)) {
        if (vnet.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM)
            leave_partial_checksum(packet, len, checksum_field(packet));
        expect_naive_split(&vnet, packet, len);
    } else {
        expect_whole(&vnet, packet, len);
    }
    free(packet);
}
