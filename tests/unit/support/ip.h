/* IPv4 a byte at a time. It shares no code with the library, so that it can judge it. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define IP(a, b, c, d) ((uint32_t)(a) << 24 | (uint32_t)(b) << 16 | (uint32_t)(c) << 8 | (uint32_t)(d))

enum { ICMP = 1, TCP = 6, UDP = 17 };

uint32_t get_be(const uint8_t *bytes, size_t width);
void put_be(uint8_t *bytes, size_t width, uint64_t value);

/* Adds big-endian words to a one's complement sum. A message with a valid checksum gives 0xffff. */
uint16_t ones_sum(uint16_t sum, const uint8_t *bytes, size_t len);

size_t ip_header_len(const uint8_t *ip);

/* Sets the total length and the header's checksum. */
void ip_finish(uint8_t *ip, size_t len);

/* Writes a valid header of 20 bytes with DF set, then random bytes. */
void ip_make(uint8_t *ip, size_t len, uint8_t protocol, uint32_t source, uint32_t destination);
