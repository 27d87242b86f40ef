/* A sliding replay window of any width, in constant time and without a branch on the sequence number.
 *
 * Numbers are recorded in blocks of 64, in a ring of slots. Each slot names the block that it holds, so
 * sliding clears nothing: a slot that names another block simply reads as empty. A zeroed window is fresh,
 * and accepts any number once, 0 included. */
#pragma once

#include <sealwire/sealwire.h>

#include <stdbool.h>

typedef struct {
    uint64_t seq;  /* the number that was last marked in this slot */
    uint64_t seen; /* a bit for each number in the block of `seq` */
} sw_replay_slot;

/* The length of a window's array. Slot 0 keeps the highest number of all; the rest are the ring. */
#define SW_REPLAY_SLOTS(width) (((width) + 63) / 64 + 2)

static inline size_t sw_replay_index(size_t width, uint64_t seq)
{
    return 1 + (size_t)(seq / 64 % (SW_REPLAY_SLOTS(width) - 1));
}

/* All ones or zero. The compiler must not learn that there are only two values, or it may branch. */
static inline uint64_t sw_replay_mask(bool condition)
{
    uint64_t mask = -(uint64_t)condition;
    __asm__("" : "+r"(mask));
    return mask;
}

/* What `slot` knows about the block of `seq`. */
static inline uint64_t sw_replay_block(const sw_replay_slot *slot, uint64_t seq)
{
    return slot->seen & sw_replay_mask(slot->seq / 64 == seq / 64);
}

/* SW_OK, SW_ERR_REPLAY, or SW_ERR_TOO_OLD when `seq` is `width` or more behind the highest. */
static inline sw_status sw_replay_check(const sw_replay_slot *window, size_t width, uint64_t seq)
{
    unsigned old = (unsigned)(seq < window->seq) & (unsigned)(window->seq - seq >= width);
    unsigned seen = sw_replay_block(&window[sw_replay_index(width, seq)], seq) >> seq % 64 & 1;
    return (sw_status)(old * SW_ERR_TOO_OLD + (seen & ~old) * SW_ERR_REPLAY);
}

/* Records a number that passed sw_replay_check, once its message is authenticated. */
static inline void sw_replay_mark(sw_replay_slot *window, size_t width, uint64_t seq)
{
    sw_replay_slot *slot = &window[sw_replay_index(width, seq)];
    slot->seen = sw_replay_block(slot, seq) | UINT64_C(1) << seq % 64;
    slot->seq = seq;
    window->seq ^= (window->seq ^ seq) & sw_replay_mask(seq > window->seq);
}
