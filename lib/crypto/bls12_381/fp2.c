#include "crypto/bls12_381/field.h"

static const sw_fp zero, half = { { 0x1804000000015554, 0x855000053ab00001, 0x633cb57c253c276f,
                                    0x6e22d1ec31ebb502, 0xd3916126f2d14ca2, 0x17fbb8571a006596 } };

void sw_fp2_add(sw_fp2 *out, const sw_fp2 *a, const sw_fp2 *b)
{
    sw_fp_add(&out->c0, &a->c0, &b->c0);
    sw_fp_add(&out->c1, &a->c1, &b->c1);
}

void sw_fp2_sub(sw_fp2 *out, const sw_fp2 *a, const sw_fp2 *b)
{
    sw_fp_sub(&out->c0, &a->c0, &b->c0);
    sw_fp_sub(&out->c1, &a->c1, &b->c1);
}

/* Karatsuba: three products in place of four. */
void sw_fp2_mul(sw_fp2 *out, const sw_fp2 *a, const sw_fp2 *b)
{
    sw_fp low, high, cross, sum;
    sw_fp_add(&cross, &a->c0, &a->c1);
    sw_fp_add(&sum, &b->c0, &b->c1);
    sw_fp_mul(&low, &a->c0, &b->c0);
    sw_fp_mul(&high, &a->c1, &b->c1);
    sw_fp_mul(&cross, &cross, &sum);
    sw_fp_add(&sum, &low, &high);
    sw_fp_sub(&out->c0, &low, &high);
    sw_fp_sub(&out->c1, &cross, &sum);
}

void sw_fp2_square(sw_fp2 *out, const sw_fp2 *a)
{
    sw_fp sum, difference, twice;
    sw_fp_add(&sum, &a->c0, &a->c1);
    sw_fp_sub(&difference, &a->c0, &a->c1);
    sw_fp_add(&twice, &a->c0, &a->c0);
    sw_fp_mul(&out->c1, &twice, &a->c1);
    sw_fp_mul(&out->c0, &sum, &difference);
}

void sw_fp2_negate(sw_fp2 *out, const sw_fp2 *a)
{
    sw_fp_negate(&out->c0, &a->c0);
    sw_fp_negate(&out->c1, &a->c1);
}

void sw_fp2_conjugate(sw_fp2 *out, const sw_fp2 *a)
{
    out->c0 = a->c0;
    sw_fp_negate(&out->c1, &a->c1);
}

void sw_fp2_scale(sw_fp2 *out, const sw_fp2 *a, const sw_fp *factor)
{
    sw_fp_mul(&out->c0, &a->c0, factor);
    sw_fp_mul(&out->c1, &a->c1, factor);
}

void sw_fp2_times_xi(sw_fp2 *out, const sw_fp2 *a)
{
    sw_fp difference;
    sw_fp_sub(&difference, &a->c0, &a->c1);
    sw_fp_add(&out->c1, &a->c0, &a->c1);
    out->c0 = difference;
}

void sw_fp2_times_3b(sw_fp2 *out, const sw_fp2 *a)
{
    sw_fp2 b;
    sw_fp2_times_xi(&b, a);
    sw_fp2_add(&b, &b, &b);
    sw_fp2_add(&b, &b, &b);
    sw_fp2_add(out, &b, &b);
    sw_fp2_add(out, out, &b);
}

static void norm_of(sw_fp *out, const sw_fp2 *a)
{
    sw_fp square;
    sw_fp_square(&square, &a->c1);
    sw_fp_square(out, &a->c0);
    sw_fp_add(out, out, &square);
}

void sw_fp2_invert(sw_fp2 *out, const sw_fp2 *a)
{
    sw_fp norm;
    norm_of(&norm, a);
    sw_fp_invert(&norm, &norm);
    sw_fp2_conjugate(out, a);
    sw_fp2_scale(out, out, &norm);
}

/* With d = (c0 + sqrt(norm)) / 2, the root is x + y * u, where x^2 = d and y = c1 / 2x. If d has no root, the
 * same steps give a root of -a, and multiplying by u mends that. */
bool sw_fp2_sqrt(sw_fp2 *out, const sw_fp2 *a)
{
    sw_fp d, inverse;
    sw_fp2 root, turned, square;
    norm_of(&d, a);
    sw_fp_sqrt(&d, &d);
    sw_fp_add(&d, &d, &a->c0);
    sw_fp_mul(&d, &d, &half);
    sw_fp_copy_if(&d, &a->c0, sw_fp_equal(&d, &zero)); /* by the norm's other root */
    sw_fp_inverse_root(&inverse, &d);
    sw_fp_mul(&root.c0, &inverse, &d);
    sw_fp_mul(&root.c1, &inverse, &a->c1);
    sw_fp_mul(&root.c1, &root.c1, &half);

    sw_fp_negate(&turned.c0, &root.c1);
    turned.c1 = root.c0;
    sw_fp_square(&square.c0, &root.c0);
    sw_fp2_copy_if(&root, &turned, !sw_fp_equal(&square.c0, &d));
    sw_fp2_square(&square, &root);
    bool exists = sw_fp2_equal(&square, a);
    *out = root;
    return exists;
}

bool sw_fp2_equal(const sw_fp2 *a, const sw_fp2 *b)
{
    return both(sw_fp_equal(&a->c0, &b->c0), sw_fp_equal(&a->c1, &b->c1));
}

bool sw_fp2_is_high(const sw_fp2 *a)
{
    return either(sw_fp_is_high(&a->c1), both(sw_fp_equal(&a->c1, &zero), sw_fp_is_high(&a->c0)));
}

bool sw_fp2_decode(sw_fp2 *out, const uint8_t bytes[2 * SW_FP_SIZE])
{
    return both(sw_fp_decode(&out->c1, bytes), sw_fp_decode(&out->c0, bytes + SW_FP_SIZE));
}

void sw_fp2_encode(uint8_t bytes[2 * SW_FP_SIZE], const sw_fp2 *a)
{
    sw_fp_encode(bytes, &a->c1);
    sw_fp_encode(bytes + SW_FP_SIZE, &a->c0);
}
