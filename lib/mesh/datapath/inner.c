#include "mesh/datapath/inner.h"

enum { TCP_SYN = 0x02, OPTION_END = 0, OPTION_NOP = 1, OPTION_MSS = 2, OPTION_MSS_SIZE = 4 };

/* RFC 1624, so that a checksum that was wrong stays wrong. `offset` is from where the checksum's words start.
 */
static void replace_byte(uint8_t *start, size_t offset, uint8_t value, uint8_t *checksum)
{
    unsigned shift = offset % 2 ? 0 : 8;
    uint64_t sum = (~sw_load_be(checksum, 2) & 0xffff) + (~((unsigned)start[offset] << shift) & 0xffff) +
                   ((unsigned)value << shift);
    start[offset] = value;
    sw_store_be(checksum, (uint16_t)~sw_checksum_fold(sum), 2);
}

bool sw_inner_apply_ecn(uint8_t *packet, uint8_t outer)
{
    uint8_t inner = sw_inner_ecn(packet);
    if (inner == SW_ECN_NOT_ECT)
        return outer != SW_ECN_CE;
    if ((outer == SW_ECN_CE || outer == SW_ECN_ECT1) && inner != SW_ECN_CE && inner != outer)
        replace_byte(packet, 1, (uint8_t)(packet[1] - inner + outer), packet + SW_IP_CHECKSUM);
    return true;
}

/* The offset of the option's value within the header, or 0. */
static size_t find_mss(const uint8_t *tcp, size_t header_len)
{
    size_t at = SW_TCP_MIN_HEADER;
    while (at + OPTION_MSS_SIZE <= header_len && tcp[at] != OPTION_END) {
        if (tcp[at] == OPTION_MSS && tcp[at + 1] == OPTION_MSS_SIZE)
            return at + 2;
        if (tcp[at] != OPTION_NOP && tcp[at + 1] < 2)
            return 0;
        at += tcp[at] == OPTION_NOP ? 1 : tcp[at + 1];
    }
    return 0;
}

void sw_inner_clamp_mss(uint8_t *packet, size_t len, size_t mtu)
{
    uint8_t *tcp = packet + sw_ip_header_len(packet);
    size_t tcp_len = len - sw_ip_header_len(packet);
    if (packet[SW_IP_PROTOCOL] != SW_IP_TCP || tcp_len < SW_TCP_MIN_HEADER ||
        !(tcp[SW_TCP_FLAGS] & TCP_SYN) || sw_ip_fragment(packet) & SW_IP_OFFSET_MASK)
        return;
    size_t header_len = (size_t)(tcp[SW_TCP_DATA_OFFSET] >> 4) * 4;
    size_t at = header_len <= tcp_len ? find_mss(tcp, header_len) : 0;
    size_t mss = mtu - SW_IP_MIN_HEADER - SW_TCP_MIN_HEADER;
    if (!at || sw_load_be(tcp + at, 2) <= mss)
        return;
    replace_byte(tcp, at, (uint8_t)(mss >> 8), tcp + SW_TCP_CHECKSUM);
    replace_byte(tcp, at + 1, (uint8_t)mss, tcp + SW_TCP_CHECKSUM);
}
