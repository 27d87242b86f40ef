/* Valgrind's memcheck reports each branch or address that depends on undefined memory, so secrets are marked
 * as that. From the start, so are all of the library's random numbers. */
#pragma once

#include <valgrind/memcheck.h>

#include "tests/unit/support/test.h"

static inline void conceal(const void *secret, size_t len)
{
    VALGRIND_MAKE_MEM_UNDEFINED(secret, len);
}

static inline void reveal(const void *bytes, size_t len)
{
    VALGRIND_MAKE_MEM_DEFINED(bytes, len);
}

void random_secret(void *secret, size_t len);

/* Reveals a result, and fails unless it was marked: that shows that Valgrind followed the secrets to it. */
void publish(const void *result, size_t len);
