/* The few helpers that every layer uses. */
#pragma once

#include <stdlib.h>
#include <string.h>

#define SW_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define SW_MIN(a, b) ((a) < (b) ? (a) : (b))
#define SW_MAX(a, b) ((a) > (b) ? (a) : (b))
#define SW_PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

#define SW_MILLISECOND 1000000ULL
#define SW_SECOND 1000000000ULL

/* Unlike memset, never optimised away. */
static inline void sw_wipe(void *secret, size_t len)
{
    explicit_bzero(secret, len);
}

static inline void sw_wipe_and_free(void *secret, size_t len)
{
    if (secret)
        sw_wipe(secret, len);
    free(secret);
}
