/* What each counter is called, and what it means. */
#pragma once

#include <stddef.h>

/* For an index below SUBNETRA_COUNTERS. */
const char *subnetra_counter_name(size_t counter);

/* For a drop, its likely cause. NULL for a name that we do not know. */
const char *subnetra_counter_meaning(const char *name);
