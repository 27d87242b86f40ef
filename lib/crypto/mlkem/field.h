/* Integers modulo q, in constant time. Private to this folder, so it keeps the standard's short names. */
#pragma once

#include <stdint.h>

#include "crypto/mlkem/poly.h"

enum { Q = 3329, N = SW_MLKEM_DEGREE };

/* x / q for x < 2^31. A division instruction takes longer for some operands, and compilers do emit one for a
 * constant divisor when they optimise for size. The reciprocal is 2^43 / q rounded up, so the product is too
 * high by less than x / 2^43 < 1 / q: never enough to reach the next integer. */
static inline uint32_t quotient(uint32_t x)
{
    const uint32_t reciprocal = 2642262849;
    return (uint32_t)((uint64_t)x * reciprocal >> 43);
}

/* x mod q for x < 2^31. The quotient is exact, so no conditional subtraction follows. */
static inline uint16_t reduce(uint32_t x)
{
    return (uint16_t)(x - quotient(x) * Q);
}

/* Hides a value from the optimiser, which may turn arithmetic on a single bit into a branch. */
static inline uint32_t opaque(uint32_t x)
{
    __asm__("" : "+r"(x));
    return x;
}
