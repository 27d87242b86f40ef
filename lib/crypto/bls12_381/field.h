/* The field Fp and its tower: Fp2 = Fp[u] / (u^2 + 1), Fp6 = Fp2[v] / (v^3 - xi) with xi = 1 + u, and
 * Fp12 = Fp6[w] / (w^2 - v). An element of Fp is held times 2^384, and so is every constant in this folder.
 */
#pragma once

#include "crypto/bls12_381/bls12_381.h"
#include "crypto/bls12_381/limbs.h"

enum { SW_FP_LIMBS = 6, SW_FP_SIZE = 48, SW_FP_MAX_PRODUCTS = 6 };

/* The curve's parameter z is the negative of this. */
#define SW_MINUS_Z UINT64_C(0xd201000000010000)

#define SW_FP_ONE                                                                                            \
    {                                                                                                        \
        {                                                                                                    \
            0x760900000002fffd, 0xebf4000bc40c0002, 0x5f48985753c758ba, 0x77ce585370525745,                  \
                0x5c071a97a256ec6d, 0x15f65ec3fa80e493                                                       \
        }                                                                                                    \
    }

/* Whether the x86-64 kernel is in use. It is set as the library loads, and only tests change it. */
extern bool sw_fp_uses_adx;

void sw_fp_add(sw_fp *out, const sw_fp *a, const sw_fp *b);
void sw_fp_sub(sw_fp *out, const sw_fp *a, const sw_fp *b);
void sw_fp_mul(sw_fp *out, const sw_fp *a, const sw_fp *b);
void sw_fp_square(sw_fp *out, const sw_fp *a);
void sw_fp_negate(sw_fp *out, const sw_fp *a);
void sw_fp_invert(sw_fp *out, const sw_fp *a); /* zero for zero */
bool sw_fp_sqrt(sw_fp *out, const sw_fp *a);   /* false if there is none */
bool sw_fp_equal(const sw_fp *a, const sw_fp *b);
bool sw_fp_is_high(const sw_fp *a); /* above (p - 1) / 2 */
bool sw_fp_is_odd(const sw_fp *a);
bool sw_fp_decode(sw_fp *out, const uint8_t bytes[SW_FP_SIZE]); /* big-endian; false unless it is below p */
void sw_fp_encode(uint8_t bytes[SW_FP_SIZE], const sw_fp *a);
void sw_fp_reduce(sw_fp *out, const uint8_t bytes[64]);

/* A sum of products with a single reduction, which costs less than Karatsuba's additions would: Longa,
 * "Efficient algorithms for large prime characteristic fields and their application to bilinear pairings".
 * SW_DOT(sw_fp, &out, { &a, &b }, { &c, &d }) sets `out` to a * b + c * d. */
typedef struct {
    const sw_fp *a, *b;
} sw_fp_product;

typedef struct {
    const sw_fp2 *a, *b;
} sw_fp2_product;

void sw_fp_dot(sw_fp *out, const sw_fp_product *products, size_t count);
void sw_fp2_dot(sw_fp2 *out, const sw_fp2_product *products, size_t count); /* of half as many */

#define SW_DOT(field, out, ...)                                                                              \
    field##_dot(out, (field##_product[]){ __VA_ARGS__ }, SW_COUNT(((field##_product[]){ __VA_ARGS__ })))

/* a^((p - 3) / 4): one over a square root of `a`, or of -a if `a` has none. */
void sw_fp_inverse_root(sw_fp *out, const sw_fp *a);

static inline void sw_fp_copy_if(sw_fp *out, const sw_fp *a, bool condition)
{
    limbs_copy_if(out->limb, a->limb, condition, SW_FP_LIMBS);
}

void sw_fp2_add(sw_fp2 *out, const sw_fp2 *a, const sw_fp2 *b);
void sw_fp2_sub(sw_fp2 *out, const sw_fp2 *a, const sw_fp2 *b);
void sw_fp2_mul(sw_fp2 *out, const sw_fp2 *a, const sw_fp2 *b);
void sw_fp2_square(sw_fp2 *out, const sw_fp2 *a);
void sw_fp2_negate(sw_fp2 *out, const sw_fp2 *a);
void sw_fp2_conjugate(sw_fp2 *out, const sw_fp2 *a);
void sw_fp2_scale(sw_fp2 *out, const sw_fp2 *a, const sw_fp *factor);
void sw_fp2_times_xi(sw_fp2 *out, const sw_fp2 *a);
void sw_fp2_times_3b(sw_fp2 *out, const sw_fp2 *a); /* b = 4 * xi, as in the second group's equation */
void sw_fp2_determinant(sw_fp2 *out, const sw_fp2 *a, const sw_fp2 *b, const sw_fp2 *c,
                        const sw_fp2 *d); /* ab - cd */
void sw_fp2_invert(sw_fp2 *out, const sw_fp2 *a);
bool sw_fp2_sqrt(sw_fp2 *out, const sw_fp2 *a);
bool sw_fp2_equal(const sw_fp2 *a, const sw_fp2 *b);
bool sw_fp2_is_high(const sw_fp2 *a);
bool sw_fp2_decode(sw_fp2 *out, const uint8_t bytes[2 * SW_FP_SIZE]); /* c1, then c0 */
void sw_fp2_encode(uint8_t bytes[2 * SW_FP_SIZE], const sw_fp2 *a);

static inline void sw_fp2_copy_if(sw_fp2 *out, const sw_fp2 *a, bool condition)
{
    sw_fp_copy_if(&out->c0, &a->c0, condition);
    sw_fp_copy_if(&out->c1, &a->c1, condition);
}

typedef struct {
    sw_fp2 c0, c1, c2;
} sw_fp6;

typedef struct {
    sw_fp6 c0, c1;
} sw_fp12;

void sw_fp12_mul(sw_fp12 *out, const sw_fp12 *a, const sw_fp12 *b);
void sw_fp12_square(sw_fp12 *out, const sw_fp12 *a);
void sw_fp12_conjugate(sw_fp12 *out, const sw_fp12 *a); /* a^(p^6) */
void sw_fp12_frobenius(sw_fp12 *out, const sw_fp12 *a); /* a^p */
void sw_fp12_invert(sw_fp12 *out, const sw_fp12 *a);
bool sw_fp12_is_one(const sw_fp12 *a);

/* Multiplies by line[0] + line[1] * v + line[2] * v * w. */
void sw_fp12_mul_line(sw_fp12 *f, const sw_fp2 line[3]);

/* Only for an element whose order divides p^4 - p^2 + 1. */
void sw_fp12_cyclotomic_square(sw_fp12 *f);

/* What the groups and the pairing share with each other. */

void sw_g1_double(sw_g1 *out, const sw_g1 *a);
void sw_g2_double(sw_g2 *out, const sw_g2 *a);

/* The four digits of a scalar in base -z, least first. */
void sw_scalar_digits(uint64_t digits[4], const sw_scalar *a);

/* The product of up to two pairings. */
void sw_pairing_product(sw_fp12 *out, const sw_g1 *p, const sw_g2_prepared *const *q, size_t count);
