/* The layout of IPv4, TCP and UDP headers. */
#pragma once

#include <stdbool.h>

#include "core/bytes.h"
#include "core/checksum.h"

enum {
    SW_IP_TOTAL_LENGTH = 2,
    SW_IP_ID = 4,
    SW_IP_FRAGMENT = 6,
    SW_IP_TTL = 8,
    SW_IP_PROTOCOL = 9,
    SW_IP_CHECKSUM = 10,
    SW_IP_SOURCE = 12,
    SW_IP_DESTINATION = 16,
    SW_IP_MIN_HEADER = 20,

    SW_IP_DONT_FRAGMENT = 0x4000,
    SW_IP_MORE_FRAGMENTS = 0x2000,
    SW_IP_OFFSET_MASK = 0x1fff,

    SW_IP_ICMP = 1,
    SW_IP_TCP = 6,
    SW_IP_UDP = 17,

    SW_TCP_SEQ = 4,
    SW_TCP_ACK_SEQ = 8,
    SW_TCP_DATA_OFFSET = 12,
    SW_TCP_FLAGS = 13,
    SW_TCP_WINDOW = 14,
    SW_TCP_CHECKSUM = 16,
    SW_TCP_URGENT = 18,
    SW_TCP_MIN_HEADER = 20,

    SW_TCP_FIN = 0x01,
    SW_TCP_PSH = 0x08,
    SW_TCP_ACK = 0x10,
    SW_TCP_CWR = 0x80,

    SW_UDP_DESTINATION = 2,
    SW_UDP_LENGTH = 4,
    SW_UDP_CHECKSUM = 6,
    SW_UDP_HEADER = 8,
};

static inline size_t sw_ip_header_len(const uint8_t *packet)
{
    return (size_t)(packet[0] & 15) * 4;
}

/* Whether the header is IPv4 and lies within the packet. Nothing else is checked. */
static inline bool sw_ip_has_header(const uint8_t *packet, size_t len)
{
    return len >= SW_IP_MIN_HEADER && packet[0] >> 4 == 4 && sw_ip_header_len(packet) >= SW_IP_MIN_HEADER &&
           sw_ip_header_len(packet) <= len;
}

static inline uint32_t sw_ip_source(const uint8_t *packet)
{
    return (uint32_t)sw_load_be(packet + SW_IP_SOURCE, 4);
}

static inline uint32_t sw_ip_destination(const uint8_t *packet)
{
    return (uint32_t)sw_load_be(packet + SW_IP_DESTINATION, 4);
}

static inline unsigned sw_ip_fragment(const uint8_t *packet)
{
    return (unsigned)sw_load_be(packet + SW_IP_FRAGMENT, 2);
}

/* Sets the total length, and the header's checksum to match. */
static inline void sw_ip_finish_header(uint8_t *packet, size_t len)
{
    sw_store_be(packet + SW_IP_TOTAL_LENGTH, len, 2);
    sw_store_be(packet + SW_IP_CHECKSUM, 0, 2);
    sw_checksum_store(packet + SW_IP_CHECKSUM, sw_checksum_add(0, packet, sw_ip_header_len(packet)));
}

static inline uint32_t sw_ip_netmask(unsigned prefix)
{
    return (uint32_t)(UINT64_MAX << (32 - prefix));
}
