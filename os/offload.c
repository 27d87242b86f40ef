#include "os/offload.h"

#include <arpa/inet.h>

#include "core/ipv4.h"
#include "core/util.h"

static bool is_tcp(const uint8_t *ip)
{
    return ip[SW_IP_PROTOCOL] == SW_IP_TCP;
}

/* The length of both headers, or 0 unless this is TCP or UDP with a payload. */
static size_t headers_len(const uint8_t *ip, size_t len)
{
    if (!sw_ip_has_header(ip, len))
        return 0;
    size_t ip_len = sw_ip_header_len(ip);
    if (ip[SW_IP_PROTOCOL] == SW_IP_UDP)
        return ip_len + SW_UDP_HEADER < len ? ip_len + SW_UDP_HEADER : 0;
    if (!is_tcp(ip) || ip_len + SW_TCP_MIN_HEADER > len)
        return 0;
    size_t tcp_len = (size_t)(ip[ip_len + SW_TCP_DATA_OFFSET] >> 4) * 4;
    return tcp_len >= SW_TCP_MIN_HEADER && ip_len + tcp_len < len ? ip_len + tcp_len : 0;
}

static uint8_t gso_type_of(const uint8_t *ip)
{
    return is_tcp(ip) ? VIRTIO_NET_HDR_GSO_TCPV4 : VIRTIO_NET_HDR_GSO_UDP_L4;
}

/* Where the checksum lies in the TCP or UDP header. */
static uint16_t checksum_field(const uint8_t *ip)
{
    return is_tcp(ip) ? SW_TCP_CHECKSUM : SW_UDP_CHECKSUM;
}

static uint64_t pseudo_header_sum(const uint8_t *ip, size_t transport_len)
{
    uint32_t addresses[2];
    memcpy(addresses, ip + SW_IP_SOURCE, sizeof addresses);
    return (uint64_t)addresses[0] + addresses[1] + htons(ip[SW_IP_PROTOCOL]) + htons((uint16_t)transport_len);
}

static inline void add_to_field(uint8_t *field, size_t width, size_t amount)
{
    sw_store_be(field, sw_load_be(field, width) + amount, width);
}

/* ---- Splitting ---- */

void os_split_start(os_splitter *s, const struct virtio_net_hdr *vnet, const uint8_t *packet, size_t len)
{
    size_t header_len = vnet->gso_size ? headers_len(packet, len) : 0;
    if (header_len && (vnet->gso_type & ~VIRTIO_NET_HDR_GSO_ECN) != gso_type_of(packet))
        header_len = 0;
    *s = (os_splitter){ *vnet, packet, len, header_len, header_len };
}

size_t os_split_peek(const os_splitter *s)
{
    size_t left = s->len - s->offset;
    return left && s->header_len ? s->header_len + SW_MIN(left, s->vnet.gso_size) : left;
}

/* To UDP, zero would mean no checksum. */
static void store_nonzero_checksum(uint8_t *field, uint64_t sum)
{
    uint16_t folded = sw_checksum_fold(sum);
    sw_checksum_store(field, folded == 0xffff ? 0 : folded);
}

/* The field holds the sum of the pseudo-header, and the kernel leaves the rest to us. */
static void finish_checksum(uint8_t *packet, size_t len, size_t start, size_t field)
{
    if (field + 2 <= len)
        store_nonzero_checksum(packet + field, sw_checksum_add(0, packet + start, len - start));
}

static void take_segment(const os_splitter *s, uint8_t *ip, size_t len)
{
    size_t payload_len = len - s->header_len, before = s->offset - s->header_len;
    size_t ip_len = sw_ip_header_len(s->packet);
    uint8_t *transport = ip + ip_len, *checksum = transport + checksum_field(s->packet);
    memcpy(ip, s->packet, s->header_len);

    add_to_field(ip + SW_IP_ID, 2, before / s->vnet.gso_size);
    sw_ip_finish_header(ip, len);
    if (is_tcp(ip)) {
        add_to_field(transport + SW_TCP_SEQ, 4, before);
        if (before)
            transport[SW_TCP_FLAGS] &= (uint8_t)~SW_TCP_CWR;
        if (s->offset + payload_len < s->len)
            transport[SW_TCP_FLAGS] &= (uint8_t) ~(SW_TCP_FIN | SW_TCP_PSH);
    } else {
        sw_store_be(transport + SW_UDP_LENGTH, len - ip_len, 2);
    }

    uint64_t sum =
        sw_checksum_copy(sw_cpu_level(), 0, ip + s->header_len, s->packet + s->offset, payload_len);
    if (s->vnet.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM) {
        /* Keep the kernel's pseudo-header, which knows about source routes, and exchange only its length. */
        sum += (uint16_t)~htons((uint16_t)(s->len - ip_len)) + (uint64_t)htons((uint16_t)(len - ip_len));
    } else {
        sum += pseudo_header_sum(ip, len - ip_len);
        sw_store_be(checksum, 0, 2);
    }
    sum = sw_checksum_add(sum, transport, s->header_len - ip_len);
    if (is_tcp(ip))
        sw_checksum_store(checksum, sum);
    else
        store_nonzero_checksum(checksum, sum);
}

void os_split_take(os_splitter *s, uint8_t *out)
{
    size_t len = os_split_peek(s);
    if (s->header_len) {
        take_segment(s, out, len);
    } else {
        memcpy(out, s->packet, len);
        if (s->vnet.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM)
            finish_checksum(out, len, s->vnet.csum_start, (size_t)s->vnet.csum_start + s->vnet.csum_offset);
    }
    s->offset += len - s->header_len;
}

/* ---- Coalescing ---- */

enum { MIN_SEGMENT = 8 }; /* Linux 7.3 takes a run of shorter ones, but does not give the same packets back */

/* The kernel will compute lengths and checksums afresh, so they must already be what it would compute. That
 * rules out the other spelling of a checksum of zero: 0xffff, and to UDP, 0. */
static bool is_exact(const uint8_t *ip, size_t len)
{
    const uint8_t *transport = ip + SW_IP_MIN_HEADER;
    size_t transport_len = len - SW_IP_MIN_HEADER;
    bool usual = is_tcp(ip) ? sw_load_be(transport + SW_TCP_CHECKSUM, 2) != 0xffff
                            : sw_load_be(transport + SW_UDP_CHECKSUM, 2) != 0 &&
                                  sw_load_be(transport + SW_UDP_LENGTH, 2) == transport_len;
    return usual && sw_load_be(ip + SW_IP_TOTAL_LENGTH, 2) == len &&
           sw_load_be(ip + SW_IP_CHECKSUM, 2) != 0xffff &&
           sw_checksum_fold(sw_checksum_add(0, ip, SW_IP_MIN_HEADER)) == 0xffff &&
           sw_checksum_fold(
               sw_checksum_add(pseudo_header_sum(ip, transport_len), transport, transport_len)) == 0xffff;
}

static inline bool same(const uint8_t *a, const uint8_t *b, size_t from, size_t to)
{
    return memcmp(a + from, b + from, to - from) == 0;
}

static inline bool follows(const uint8_t *a, const uint8_t *b, size_t field, size_t width, size_t step)
{
    return (sw_load_be(b + field, width) - sw_load_be(a + field, width) - step) << (64 - 8 * width) == 0;
}

static bool tcp_continues(const uint8_t *last, const uint8_t *next, size_t header_len, size_t payload_len)
{
    return last[SW_TCP_FLAGS] == SW_TCP_ACK && (next[SW_TCP_FLAGS] & ~SW_TCP_PSH) == SW_TCP_ACK &&
           follows(last, next, SW_TCP_SEQ, 4, payload_len) &&
           same(last, next, SW_TCP_ACK_SEQ, SW_TCP_FLAGS) &&
           same(last, next, SW_TCP_WINDOW, SW_TCP_CHECKSUM) && same(last, next, SW_TCP_URGENT, header_len);
}

/* A router drops a run whole if its first datagram is too long for the next hop, a shorter last one
 * included. For multicast, Linux even holds the length of the whole run against the MTU. */
static bool udp_continues(const uint8_t *next, size_t len, size_t last_len)
{
    bool multicast = sw_ip_destination(next) >> 28 == 0xe;
    return len == last_len && !multicast;
}

static bool continues(const os_coalescer *c, const uint8_t *ip, size_t len)
{
    enum { PORTS_END = SW_IP_MIN_HEADER + 4 };
    const struct iovec *last = &c->packets[c->count - 1];
    const uint8_t *last_ip = last->iov_base;
    if (!c->header_len || len <= c->header_len || len > last->iov_len ||
        last->iov_len < c->packets[0].iov_len || c->count == OS_MAX_RUN ||
        c->total_len + len - c->header_len > OS_MAX_IP_PACKET)
        return false;
    return follows(last_ip, ip, SW_IP_ID, 2, 1) && same(last_ip, ip, 0, SW_IP_TOTAL_LENGTH) &&
           same(last_ip, ip, SW_IP_FRAGMENT, SW_IP_CHECKSUM) && same(last_ip, ip, SW_IP_SOURCE, PORTS_END) &&
           (is_tcp(ip) ? tcp_continues(last_ip + SW_IP_MIN_HEADER, ip + SW_IP_MIN_HEADER,
                                       c->header_len - SW_IP_MIN_HEADER, last->iov_len - c->header_len)
                       : c->udp && udp_continues(ip, len, last->iov_len));
}

bool os_coalesce_add(os_coalescer *c, uint8_t *packet, size_t len)
{
    if (c->count == 0) {
        size_t header_len = headers_len(packet, len);
        bool plain = header_len && len - header_len >= MIN_SEGMENT &&
                     sw_ip_header_len(packet) == SW_IP_MIN_HEADER &&
                     (sw_ip_fragment(packet) & ~(unsigned)SW_IP_DONT_FRAGMENT) == 0;
        c->header_len = plain ? header_len : 0;
        c->total_len = c->header_len;
    } else if (!continues(c, packet, len) || !is_exact(packet, len) ||
               (c->count == 1 && !is_exact(c->packets[0].iov_base, c->packets[0].iov_len))) {
        return false;
    }
    c->packets[c->count++] = (struct iovec){ packet, len };
    c->total_len += len - c->header_len;
    return true;
}

void os_coalesce_finish(const os_coalescer *c, os_coalesced *out)
{
    const uint8_t *last = c->packets[c->count - 1].iov_base;
    uint8_t *ip = out->header, *transport = ip + SW_IP_MIN_HEADER;
    memcpy(ip, c->packets[0].iov_base, c->header_len);
    if (is_tcp(ip))
        transport[SW_TCP_FLAGS] = last[SW_IP_MIN_HEADER + SW_TCP_FLAGS];
    else
        sw_store_be(transport + SW_UDP_LENGTH, c->total_len - SW_IP_MIN_HEADER, 2);
    sw_ip_finish_header(ip, c->total_len);
    uint16_t partial = sw_checksum_fold(pseudo_header_sum(ip, c->total_len - SW_IP_MIN_HEADER));
    memcpy(transport + checksum_field(ip), &partial, sizeof partial);

    out->vnet = (struct virtio_net_hdr){
        .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
        .gso_type = gso_type_of(ip),
        .hdr_len = (uint16_t)c->header_len,
        .gso_size = (uint16_t)(c->packets[0].iov_len - c->header_len),
        .csum_start = SW_IP_MIN_HEADER,
        .csum_offset = checksum_field(ip),
    };
    out->parts[0] = (struct iovec){ &out->vnet, sizeof out->vnet };
    out->parts[1] = (struct iovec){ ip, c->header_len };
    for (size_t i = 0; i < c->count; i++)
        out->parts[2 + i] = (struct iovec){ (uint8_t *)c->packets[i].iov_base + c->header_len,
                                            c->packets[i].iov_len - c->header_len };
    out->count = 2 + (int)c->count;
}
