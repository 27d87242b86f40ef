/* PSQ's byte strings, which follow their length in QUIC's form (RFC 9000, section 16). */
#pragma once

#include "lewes/bincode.h"

static inline size_t sw_lp2_length_size(size_t len)
{
    if (len < 1 << 6)
        return 1;
    return len < 1 << 14 ? 2 : 4;
}

/* The top two bits of the first byte say how many there are. */
static inline void sw_lp2_write_length(sw_writer *w, size_t len)
{
    size_t size = sw_lp2_length_size(len);
    sw_write_be(w, (uint64_t)(size / 2) << (8 * size - 2) | len, size);
}

static inline void sw_lp2_write_vector(sw_writer *w, const void *bytes, size_t len)
{
    sw_lp2_write_length(w, len);
    sw_write(w, bytes, len);
}

/* Makes the reader fail unless this length comes next, in its shortest spelling. */
static inline void sw_lp2_expect_length(sw_reader *r, size_t len)
{
    size_t size = sw_lp2_length_size(len);
    sw_bincode_require(r, sw_read_be(r, size) == ((uint64_t)(size / 2) << (8 * size - 2) | len));
}
