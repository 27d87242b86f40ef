#include <assert.h>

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

void sw_fp2_dot(sw_fp2 *out, const sw_fp2_product *products, size_t count)
{
    assert(count >= 1 && count <= SW_FP_MAX_PRODUCTS / 2);
    sw_fp_product real[SW_FP_MAX_PRODUCTS], imaginary[SW_FP_MAX_PRODUCTS];
    sw_fp negated[SW_FP_MAX_PRODUCTS / 2], c0;
    size_t i = 0;
    do {
        const sw_fp2 *a = products[i].a, *b = products[i].b;
        sw_fp_negate(&negated[i], &b->c1);
        real[2 * i] = (sw_fp_product){ &a->c0, &b->c0 };
        real[2 * i + 1] = (sw_fp_product){ &a->c1, &negated[i] };
        imaginary[2 * i] = (sw_fp_product){ &a->c0, &b->c1 };
        imaginary[2 * i + 1] = (sw_fp_product){ &a->c1, &b->c0 };
    } while (++i < count);
    sw_fp_dot(&c0, real, 2 * count);
    sw_fp_dot(&out->c1, imaginary, 2 * count);
    out->c0 = c0;
}

void sw_fp2_mul(sw_fp2 *out, const sw_fp2 *a, const sw_fp2 *b)
{
    SW_DOT(sw_fp2, out, { a, b });
}

void sw_fp2_determinant(sw_fp2 *out, const sw_fp2 *a, const sw_fp2 *b, const sw_fp2 *c, const sw_fp2 *d)
{
    sw_fp2 minus_d;
    sw_fp2_negate(&minus_d, d);
    SW_DOT(sw_fp2, out, { a, b }, { c, &minus_d });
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
    SW_DOT(sw_fp, out, { &a->c0, &a->c0 }, { &a->c1, &a->c1 });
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
