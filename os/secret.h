/* Memory for a parent's long-term secret: out of core dumps, and zero in every child that it forks. */
#pragma once

#include <stddef.h>

/* Returns zeros, or NULL. */
void *os_secret_new(size_t size);

/* Wipes it. Accepts NULL. */
void os_secret_free(void *secret, size_t size);
