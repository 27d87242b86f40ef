/* The operations of Fp for x86-64 with BMI2 and ADX. A product runs two chains of carries at once, in
 * the carry and overflow flags, which no compiler does. For fp.c alone, which first defines `prime`. */
#pragma once

#include <cpuid.h>

#include "crypto/bls12_381/field.h"

__attribute__((constructor)) static void detect_adx(void)
{
    unsigned a, b, c, d;
    sw_fp_uses_adx = __get_cpuid_count(7, 0, &a, &b, &c, &d) && b & bit_BMI2 && b & bit_ADX;
}

/* clang-format off */
#define LIMBS_OF(t) [t0] "+r"((t)[0]), [t1] "+r"((t)[1]), [t2] "+r"((t)[2]), \
                    [t3] "+r"((t)[3]), [t4] "+r"((t)[4]), [t5] "+r"((t)[5])

/* Reads the six limbs at `b`. Naming them as an operand could cost a register that is not to be had. */
#define WITH_LIMBS(first, rest) \
    first "  0(%[b]), %[t0]\n" rest "  8(%[b]), %[t1]\n" rest " 16(%[b]), %[t2]\n" \
    rest  " 24(%[b]), %[t3]\n" rest " 32(%[b]), %[t4]\n" rest " 40(%[b]), %[t5]\n"

#define MULTIPLY_LIMB(offset, low, high) \
    "mulx " #offset "(%[b]), %[lo], %[hi]\n" \
    "adcx %[lo], %[" #low "]\n" \
    "adox %[hi], %[" #high "]\n"

/* Adds b * factor to the seven limbs at `t`. */
LIMBS_INLINE void adx_row(uint64_t *t, const uint64_t *b, uint64_t factor)
{
    uint64_t lo, hi;
    __asm__("xor %k[lo], %k[lo]\n"
            MULTIPLY_LIMB(0, t0, t1) MULTIPLY_LIMB(8, t1, t2) MULTIPLY_LIMB(16, t2, t3)
            MULTIPLY_LIMB(24, t3, t4) MULTIPLY_LIMB(32, t4, t5) MULTIPLY_LIMB(40, t5, t6)
            "adc $0, %[t6]"
            : LIMBS_OF(t), [t6] "+r"(t[6]), [lo] "=&r"(lo), [hi] "=&r"(hi)
            : [b] "r"(b), "d"(factor)
            : "cc", "memory");
}

/* Stores `t`, which is below 2p, less p if that is not negative. */
LIMBS_INLINE void adx_reduce(sw_fp *out, uint64_t *t)
{
    __asm__ volatile("mov %[t0],  0(%[b])\n mov %[t1],  8(%[b])\n mov %[t2], 16(%[b])\n"
            "mov %[t3], 24(%[b])\n mov %[t4], 32(%[b])\n mov %[t5], 40(%[b])\n"
            "sub  0(%[p]), %[t0]\n sbb  8(%[p]), %[t1]\n sbb 16(%[p]), %[t2]\n"
            "sbb 24(%[p]), %[t3]\n sbb 32(%[p]), %[t4]\n sbb 40(%[p]), %[t5]\n"
            WITH_LIMBS("cmovc", "cmovc")
            : LIMBS_OF(t)
            : [b] "r"(out), [p] "r"(prime.limb)
            : "cc", "memory");
#pragma GCC unroll 6
    for (size_t i = 0; i < SW_FP_LIMBS; i++)
        out->limb[i] = t[i];
}

LIMBS_INLINE void adx_add(sw_fp *out, const sw_fp *a, const sw_fp *b)
{
    uint64_t t[] = { a->limb[0], a->limb[1], a->limb[2], a->limb[3], a->limb[4], a->limb[5] };
    __asm__(WITH_LIMBS("add", "adc") : LIMBS_OF(t) : [b] "r"(b) : "cc", "memory");
    adx_reduce(out, t);
}

/* As a + p - b, which is positive and below 2p. */
LIMBS_INLINE void adx_sub(sw_fp *out, const sw_fp *a, const sw_fp *b)
{
    uint64_t t[] = { a->limb[0], a->limb[1], a->limb[2], a->limb[3], a->limb[4], a->limb[5] };
    __asm__(WITH_LIMBS("add", "adc") : LIMBS_OF(t) : [b] "r"(prime.limb) : "cc", "memory");
    __asm__(WITH_LIMBS("sub", "sbb") : LIMBS_OF(t) : [b] "r"(b) : "cc", "memory");
    adx_reduce(out, t);
}
/* clang-format on */

/* These two go as mod_mul and portable_dot do. */
LIMBS_INLINE void adx_mul(sw_fp *out, const sw_fp *a, const sw_fp *b)
{
    uint64_t t[2 * SW_FP_LIMBS] = { 0 };
#pragma GCC unroll 6
    for (size_t i = 0; i < SW_FP_LIMBS; i++) {
        adx_row(t + i, a->limb, b->limb[i]);
        adx_row(t + i, prime.limb, t[i] * prime.minus_inverse);
    }
    adx_reduce(out, t + SW_FP_LIMBS);
}

LIMBS_INLINE void adx_dot(sw_fp *out, const sw_fp_product *products, size_t count)
{
    uint64_t t[2 * SW_FP_LIMBS] = { 0 };
#pragma GCC unroll 6
    for (size_t i = 0; i < SW_FP_LIMBS; i++) {
        for (const sw_fp_product *p = products; p < products + count; p++)
            adx_row(t + i, p->a->limb, p->b->limb[i]);
        adx_row(t + i, prime.limb, t[i] * prime.minus_inverse);
    }
    adx_reduce(out, t + SW_FP_LIMBS);
}
