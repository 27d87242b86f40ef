/* The public structs that start with `size`, and so may grow from one release to the next.
 *
 * A caller's struct may be shorter or longer than ours, so the library works on a copy of its own. A new
 * member must mean "as before" when it is 0. It must also start at or past the struct's former sizeof: an
 * earlier caller's padding may hold anything. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "core/util.h"

/* Records a struct as it was first released: its last member then, and its sizeof on a 64-bit machine. That
 * is the least size that a caller may pass, so such a line never changes. */
#define SW_FIRST_RELEASED(type, last, size_64)                                                               \
    enum { type##_first_size = SW_PADDED(offsetof(type, last) + sizeof(((type *)0)->last)) };                \
    _Static_assert(sizeof(size_t) != 8 || type##_first_size == (size_64), #type " may only grow at its end")
#define SW_PADDED(size) (((size) + sizeof(size_t) - 1) / sizeof(size_t) * sizeof(size_t))

static inline size_t sw_size_in(const void *sized)
{
    return *(const size_t *)sized;
}

/* Copies the members that both structs have, except `size`. */
static inline void sw_sized_copy(void *to, const void *from)
{
    size_t shared = SW_MIN(sw_size_in(to), sw_size_in(from));
    memcpy((size_t *)to + 1, (const size_t *)from + 1, shared - sizeof(size_t));
}

/* Fills `ours` from the caller's struct, with 0 for what that lacks. False if no release had one so small. */
static inline bool sw_sized_read(void *ours, size_t our_size, const void *theirs, size_t first_size)
{
    if (sw_size_in(theirs) < first_size)
        return false;
    memset(ours, 0, our_size);
    *(size_t *)ours = our_size;
    sw_sized_copy(ours, theirs);
    return true;
}

/* The same for options. A caller that was built on later headers may ask for what we do not know, and that
 * must not pass in silence. */
static inline bool sw_options_read(void *ours, size_t our_size, const void *theirs, size_t first_size)
{
    for (size_t i = our_size; i < sw_size_in(theirs); i++)
        if (((const unsigned char *)theirs)[i])
            return false;
    return sw_sized_read(ours, our_size, theirs, first_size);
}

#define SW_SIZED_READ(type, ours, theirs) sw_sized_read(ours, sizeof(type), theirs, type##_first_size)
#define SW_OPTIONS_READ(type, ours, theirs) sw_options_read(ours, sizeof(type), theirs, type##_first_size)
