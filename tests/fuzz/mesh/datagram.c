/* Headers as they are read off the wire, and the changes that a link makes to an IP packet. */
#include "mesh/datapath/inner.h"
#include "mesh/wire.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/support/ip.h"

static void check_header(const uint8_t *bytes, size_t len)
{
    static const sw_mesh_hop_keys keys = { { 1 }, { 2 } };
    sw_mesh_header header = { (uint32_t)get_be(bytes, 4),        1 + bytes[4] % SW_MESH_CONTROL,
                              sw_mesh_slot_of(get_be(bytes, 4)), bytes[5],
                              (uint16_t)get_be(bytes + 6, 2),    sw_load_be(bytes + 8, 6) },
                   read;
    uint8_t *datagram = exact_copy(bytes, len);
    EXPECT(!sw_mesh_read_header(datagram, len, &keys, &read), "a header was forged");
    EXPECT(!sw_mesh_read_piece_header(datagram, len, keys.mask, &read), "a piece's header was forged");
    sw_mesh_write_header(datagram, len, &header, keys.mask, header.peer ? keys.relay : NULL);
    EXPECT(sw_mesh_read_header(datagram, len, &keys, &read), "our own header is refused");
    EXPECT(read.link_id == header.link_id && read.kind == header.kind && read.slot == header.slot &&
               read.lane == header.lane && read.peer == header.peer && read.counter == header.counter,
           "a header has changed");
    free(datagram);
}

/* One's complement has two zeros. */
static unsigned sum_of(const uint8_t *bytes, size_t len)
{
    return ones_sum(0, bytes, len) % 0xffffU;
}

static void check_packet(const uint8_t *bytes, size_t len)
{
    uint8_t *packet = exact_copy(bytes, len);
    size_t header_len = ip_header_len(bytes);
    sw_inner_apply_ecn(packet, (uint8_t)(len % 4));
    sw_inner_clamp_mss(packet, len, 1164);
    EXPECT(sum_of(packet, header_len) == sum_of(bytes, header_len), "the header's checksum is spoilt");
    EXPECT(sum_of(packet + header_len, len - header_len) == sum_of(bytes + header_len, len - header_len),
           "TCP's checksum is spoilt");
    free(packet);
}

static void fuzz(sw_reader input)
{
    if (input.left >= SW_MESH_OVERHEAD && input.left <= SW_MESH_MAX_DATAGRAM)
        check_header(input.pos, input.left);
    if (sw_ip_has_header(input.pos, input.left))
        check_packet(input.pos, input.left);
}
