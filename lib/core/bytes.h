/* Integers of either byte order at any alignment. A width is a constant of ours, never a length from the
 * wire, so each call compiles to one load or store. */
#pragma once

#include <assert.h>
#include <endian.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t sw_load_le(const uint8_t *bytes, size_t width)
{
    uint64_t value = 0;
    assert(width >= 1 && width <= sizeof value);
    memcpy(&value, bytes, width);
    return le64toh(value);
}

static inline uint64_t sw_load_be(const uint8_t *bytes, size_t width)
{
    return __builtin_bswap64(sw_load_le(bytes, width)) >> (64 - 8 * width);
}

static inline void sw_store_le(uint8_t *bytes, uint64_t value, size_t width)
{
    assert(width >= 1 && width <= sizeof value);
    value = htole64(value);
    memcpy(bytes, &value, width);
}

static inline void sw_store_be(uint8_t *bytes, uint64_t value, size_t width)
{
    sw_store_le(bytes, __builtin_bswap64(value << (64 - 8 * width)), width);
}
