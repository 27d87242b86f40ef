/* "Fragmentation needed" (RFC 1191), so that a device with too large an MTU is no black hole. */
#include "subnetra/node.h"

enum {
    ICMP_HEADER = 8,
    ICMP_ECHO_REPLY = 0,
    ICMP_UNREACHABLE = 3,
    ICMP_ECHO = 8,
    CODE_FRAGMENTATION_NEEDED = 4,
    ANSWER_SIZE = 576, /* what every host can take (RFC 1812, 4.3.2.3) */
    QUOTE_AT = SW_IP_MIN_HEADER + ICMP_HEADER,
};

static bool is_unicast(uint32_t address)
{
    return address != 0 && address < 0xe0000000;
}

/* RFC 1122, 3.2.2: no error about an error, a later fragment, or a packet that is not between two hosts. */
static bool calls_for_answer(const uint8_t *ip)
{
    uint8_t type = ip[sw_ip_header_len(ip)];
    return (sw_ip_fragment(ip) & (SW_IP_DONT_FRAGMENT | SW_IP_OFFSET_MASK)) == SW_IP_DONT_FRAGMENT &&
           is_unicast(sw_ip_source(ip)) && is_unicast(sw_ip_destination(ip)) &&
           (ip[SW_IP_PROTOCOL] != SW_IP_ICMP || type == ICMP_ECHO || type == ICMP_ECHO_REPLY);
}

bool sw_subnetra_answer_too_big(sw_subnetra_packet *packet, size_t mtu)
{
    uint8_t *ip = packet->data, *icmp = ip + SW_IP_MIN_HEADER;
    const uint8_t *quote = ip + QUOTE_AT;
    if (!calls_for_answer(ip))
        return false;
    memmove(ip + QUOTE_AT, ip, ANSWER_SIZE - QUOTE_AT);
    memset(ip, 0, QUOTE_AT);

    ip[0] = 0x45;
    ip[SW_IP_TTL] = 64;
    ip[SW_IP_PROTOCOL] = SW_IP_ICMP;
    /* It comes from the packet's destination: a kernel ignores one that bears its own address. */
    sw_store_be(ip + SW_IP_SOURCE, sw_ip_destination(quote), 4);
    sw_store_be(ip + SW_IP_DESTINATION, sw_ip_source(quote), 4);
    sw_ip_finish_header(ip, ANSWER_SIZE);

    icmp[0] = ICMP_UNREACHABLE;
    icmp[1] = CODE_FRAGMENTATION_NEEDED;
    sw_store_be(icmp + 6, mtu, 2);
    sw_checksum_store(icmp + 2, sw_checksum_add(0, icmp, ANSWER_SIZE - SW_IP_MIN_HEADER));

    packet->len = ANSWER_SIZE;
    packet->verdict = SW_SUBNETRA_DELIVER;
    return true;
}
