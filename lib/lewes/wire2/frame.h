/* What a packet of wire 2 holds: a kind (2, little-endian), 14 bytes of attributes, and the content.
 *
 * Nym leaves a registration's attributes zero, and its answers name no balance. A client of ours asks for the
 * balance with the mark "sw". Only then does a gateway answer with the mark, the balance (8) and its expiry
 * (4). */
#pragma once

#include <sealwire/lewes.h>

#include "lewes/bincode.h"

typedef enum { SW_LP2_OPAQUE, SW_LP2_REGISTRATION, SW_LP2_FORWARD } sw_lp2_kind;

typedef struct {
    sw_lp2_kind kind;
    bool marked;
    int64_t balance;
    uint32_t expires;
} sw_lp2_frame;

enum { SW_LP2_MARK = 's' << 8 | 'w' };

static inline void sw_lp2_frame_write(sw_writer *w, sw_lp2_frame frame)
{
    sw_write_le(w, frame.kind, 2);
    sw_write_be(w, frame.marked ? SW_LP2_MARK : 0, 2);
    sw_write_be(w, frame.marked ? (uint64_t)frame.balance : 0, 8);
    sw_write_be(w, frame.marked ? frame.expires : 0, 4);
}

/* The reader fails unless it is a registration or a forward. */
static inline sw_lp2_frame sw_lp2_frame_read(sw_reader *r)
{
    uint64_t kind = sw_read_le(r, 2), mark = sw_read_be(r, 2), balance = sw_read_be(r, 8),
             expires = sw_read_be(r, 4);
    sw_bincode_require(r, kind == SW_LP2_REGISTRATION || kind == SW_LP2_FORWARD);
    if (kind == SW_LP2_FORWARD)
        return (sw_lp2_frame){ .kind = SW_LP2_FORWARD };
    if (mark != SW_LP2_MARK || balance > INT64_MAX)
        return (sw_lp2_frame){ .kind = SW_LP2_REGISTRATION };
    return (sw_lp2_frame){ SW_LP2_REGISTRATION, true, (int64_t)balance, (uint32_t)expires };
}
