/* The Internet checksum (RFC 1071). Sums are kept in the machine's byte order, in which they commute with
 * loading and storing, so nothing here swaps bytes. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "core/cpu.h"

/* Adds `data`, which starts at an even offset of the message, to `sum`. `len` is at most 128 KiB. */
uint64_t sw_checksum_add(uint64_t sum, const uint8_t *data, size_t len);

/* The same with a chosen kernel, for tests. */
uint64_t sw_checksum_add_with(sw_cpu cpu, uint64_t sum, const uint8_t *data, size_t len);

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
