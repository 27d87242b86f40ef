/* What a link changes in the IPv4 packets that it carries. Each has passed sw_ip_has_header. */
#pragma once

#include "core/ipv4.h"

enum { SW_ECN_NOT_ECT, SW_ECN_ECT1, SW_ECN_ECT0, SW_ECN_CE };

static inline uint8_t sw_inner_ecn(const uint8_t *packet)
{
    return packet[1] & 3;
}

/* Applies the outer header's ECN, as RFC 6040 says in section 4.2. False if the packet must be dropped. */
bool sw_inner_apply_ecn(uint8_t *packet, uint8_t outer);

/* Lowers the MSS that a SYN announces, so that its segments fit `mtu`. */
void sw_inner_clamp_mss(uint8_t *packet, size_t len, size_t mtu);
