/* Arrays that grow. */
#pragma once

#include <stdbool.h>

#include "core/util.h"

/* Returns `items`, or a larger copy, with room for `count` of `size` bytes. NULL if out of memory, and then
 * nothing has changed. It wipes nothing, so it is not for secrets. */
static inline void *sw_array_reserve(void *items, size_t *capacity, size_t count, size_t size)
{
    if (items && count <= *capacity)
        return items;
    size_t wanted = SW_MAX(SW_MAX(count, 2 * *capacity), (size_t)4);
    items = reallocarray(items, wanted, size);
    if (items)
        *capacity = wanted;
    return items;
}
