/* Arithmetic modulo an odd number, in portable C, for both the field and the scalars. A number is an array of
 * 64-bit limbs, least first. The top bit of a modulus is clear, so a sum of two residues never overflows. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each caller has a constant modulus, so the loops unroll. */
#define LIMBS_INLINE __attribute__((always_inline)) static inline

enum { MAX_LIMBS = 6 };

typedef struct {
    size_t count;
    uint64_t limb[MAX_LIMBS];
    uint64_t minus_inverse; /* -1 / limb[0], modulo 2^64 */
} modulus;

/* All ones if `bit` is 1. The compiler must not learn that there are only two values, or it may branch. */
LIMBS_INLINE uint64_t mask_of(uint64_t bit)
{
    uint64_t mask = 0 - bit;
    __asm__("" : "+r"(mask));
    return mask;
}

LIMBS_INLINE bool word_is_zero(uint64_t word)
{
    return (~word & (word - 1)) >> 63;
}

/* && and || may branch. */
LIMBS_INLINE bool both(bool a, bool b)
{
    return mask_of(a) & mask_of(b) & 1;
}

LIMBS_INLINE bool either(bool a, bool b)
{
    return (mask_of(a) | mask_of(b)) & 1;
}

LIMBS_INLINE uint64_t add_carry(uint64_t a, uint64_t b, uint64_t *carry)
{
    uint64_t sum = a + b + *carry;
    *carry = ((a & b) | ((a | b) & ~sum)) >> 63;
    return sum;
}

LIMBS_INLINE uint64_t sub_borrow(uint64_t a, uint64_t b, uint64_t *borrow)
{
    uint64_t difference = a - b - *borrow;
    *borrow = ((~a & b) | ((~a | b) & difference)) >> 63;
    return difference;
}

/* Returns the low half of a * b + c + *high, and leaves the other in `*high`. */
LIMBS_INLINE uint64_t mul_add(uint64_t a, uint64_t b, uint64_t c, uint64_t *high)
{
#ifdef __SIZEOF_INT128__
    __uint128_t wide = (__uint128_t)a * b + c + *high;
    *high = (uint64_t)(wide >> 64);
    return (uint64_t)wide;
#else
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t low = a0 * b0 + (uint32_t)c + (uint32_t)*high;
    uint64_t left = a1 * b0 + (low >> 32) + (c >> 32);
    uint64_t right = a0 * b1 + (uint32_t)left + (*high >> 32);
    *high = a1 * b1 + (left >> 32) + (right >> 32);
    return right << 32 | (uint32_t)low;
#endif
}

LIMBS_INLINE void limbs_copy_if(uint64_t *out, const uint64_t *a, bool condition, size_t count)
{
    uint64_t mask = mask_of(condition);
#pragma GCC unroll 6
    for (size_t i = 0; i < count; i++)
        out[i] = (out[i] & ~mask) | (a[i] & mask);
}

LIMBS_INLINE bool limbs_equal(const uint64_t *a, const uint64_t *b, size_t count)
{
    uint64_t difference = 0;
    for (size_t i = 0; i < count; i++)
        difference |= a[i] ^ b[i];
    return word_is_zero(difference);
}

/* Returns whether a < b. */
LIMBS_INLINE bool limbs_sub(uint64_t *out, const uint64_t *a, const uint64_t *b, size_t count)
{
    uint64_t borrow = 0;
#pragma GCC unroll 6
    for (size_t i = 0; i < count; i++)
        out[i] = sub_borrow(a[i], b[i], &borrow);
    return borrow;
}

/* For `a` below twice the modulus. */
LIMBS_INLINE void mod_reduce(uint64_t *out, const uint64_t *a, const modulus *m)
{
    limbs_copy_if(out, a, limbs_sub(out, a, m->limb, m->count), m->count);
}

LIMBS_INLINE void mod_add(uint64_t *out, const uint64_t *a, const uint64_t *b, const modulus *m)
{
    uint64_t sum[MAX_LIMBS], carry = 0;
#pragma GCC unroll 6
    for (size_t i = 0; i < m->count; i++)
        sum[i] = add_carry(a[i], b[i], &carry);
    mod_reduce(out, sum, m);
}

LIMBS_INLINE void mod_sub(uint64_t *out, const uint64_t *a, const uint64_t *b, const modulus *m)
{
    uint64_t mask = mask_of(limbs_sub(out, a, b, m->count)), carry = 0;
#pragma GCC unroll 6
    for (size_t i = 0; i < m->count; i++)
        out[i] = add_carry(out[i], m->limb[i] & mask, &carry);
}

/* Adds a * factor to the `count` + 1 limbs at `t`. */
LIMBS_INLINE void limbs_add_row(uint64_t *t, const uint64_t *a, uint64_t factor, size_t count)
{
    uint64_t carry = 0;
#pragma GCC unroll 6
    for (size_t i = 0; i < count; i++)
        t[i] = mul_add(a[i], factor, t[i], &carry);
    t[count] += carry;
}

/* Montgomery's product, a * b / 2^(64 * count). Each round clears the lowest limb with a multiple of the
 * modulus, and moves on by one. Only `a` need be reduced. */
LIMBS_INLINE void mod_mul(uint64_t *out, const uint64_t *a, const uint64_t *b, const modulus *m)
{
    uint64_t t[2 * MAX_LIMBS] = { 0 };
#pragma GCC unroll 6
    for (size_t i = 0; i < m->count; i++) {
        limbs_add_row(t + i, a, b[i], m->count);
        limbs_add_row(t + i, m->limb, t[i] * m->minus_inverse, m->count);
    }
    mod_reduce(out, t + m->count, m);
}
