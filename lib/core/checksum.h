/* The Internet checksum (RFC 1071). Sums are kept in the machine's byte order, in which they commute with
 * loading and storing, so nothing here swaps bytes. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "core/cpu.h"

enum { SW_CHECKSUM_SHORT = 64 };

/* The portable kernel, which is also the fastest for a header. */
static inline uint64_t sw_checksum_add_short(uint64_t sum, const uint8_t *data, size_t len)
{
    uint32_t word;
    uint16_t half = 0, last = 0;
    for (; len >= sizeof word; data += sizeof word, len -= sizeof word) {
        memcpy(&word, data, sizeof word);
        sum += word;
    }
    if (len & 2)
        memcpy(&half, data, 2);
    if (len & 1)
        memcpy(&last, data + len - 1, 1);
    return sum + half + last;
}

/* As sw_checksum_add, and in the same pass copies `data` to `copy`, unless that is NULL. */
uint64_t sw_checksum_copy(sw_cpu cpu, uint64_t sum, uint8_t *copy, const uint8_t *data, size_t len);

/* Adds `data`, which starts at an even offset of the message, to `sum`. `len` is at most 128 KiB. */
static inline uint64_t sw_checksum_add(uint64_t sum, const uint8_t *data, size_t len)
{
    return len < SW_CHECKSUM_SHORT ? sw_checksum_add_short(sum, data, len)
                                   : sw_checksum_copy(sw_cpu_level(), sum, NULL, data, len);
}

/* 0xffff when `sum` covers a message with a valid checksum. */
static inline uint16_t sw_checksum_fold(uint64_t sum)
{
    sum = (sum >> 32) + (sum & 0xffffffff);
    for (int i = 0; i < 3; i++)
        sum = (sum >> 16) + (sum & 0xffff);
    return (uint16_t)sum;
}

/* Stores the checksum for `sum`, which was taken with the field at zero. */
static inline void sw_checksum_store(uint8_t *field, uint64_t sum)
{
    uint16_t checksum = (uint16_t)~sw_checksum_fold(sum);
    memcpy(field, &checksum, sizeof checksum);
}
