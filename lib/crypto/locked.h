/* Memory for keys: between guard pages, out of core dumps, and out of swap as far as RLIMIT_MEMLOCK allows.
 */
#pragma once

#include <stddef.h>

/* Returns zeros, or NULL. `size` is a multiple of the alignment that is needed, as any sizeof is. */
void *sw_locked_new(size_t size);

/* Wipes it. Accepts NULL. */
void sw_locked_free(void *memory);
