/* The optimal ate pairing, cubed. A line with slope m through (x, y) has at P the value
 * (m * x - y) - m * P.x * v + P.y * v * w, and may be scaled by anything in Fp2: the final power removes it.
 */
#include <assert.h>

#include "crypto/bls12_381/field.h"

enum { TOP_BIT = 63, MAX_PAIRS = 2 };

/* Scaled by 2yz, and simplified by the curve's equation. */
static void tangent(sw_fp2 line[3], const sw_g2 *t)
{
    sw_fp2 square;
    sw_fp2_square(&square, &t->z);
    sw_fp2_times_3b(&square, &square);
    sw_fp2_square(&line[0], &t->y);
    sw_fp2_sub(&line[0], &line[0], &square);
    sw_fp2_square(&square, &t->x);
    sw_fp2_negate(&square, &square);
    sw_fp2_add(&line[1], &square, &square);
    sw_fp2_add(&line[1], &line[1], &square);
    sw_fp2_mul(&line[2], &t->y, &t->z);
    sw_fp2_add(&line[2], &line[2], &line[2]);
}

/* Through `t` and `q`, scaled by the slope's denominator. */
static void chord(sw_fp2 line[3], const sw_g2 *t, const sw_g2 *q)
{
    sw_fp2_determinant(&line[0], &t->y, &q->x, &t->x, &q->y);
    sw_fp2_determinant(&line[1], &t->z, &q->y, &t->y, &q->z);
    sw_fp2_determinant(&line[2], &t->x, &q->z, &t->z, &q->x);
}

void sw_g2_prepare(sw_g2_prepared *out, const sw_g2 *q)
{
    sw_g2 t = *q;
    size_t count = 0;
    for (int bit = TOP_BIT - 1; bit >= 0; bit--) {
        tangent(out->lines[count++], &t);
        sw_g2_double(&t, &t);
        if (SW_MINUS_Z >> bit & 1) {
            chord(out->lines[count++], &t, q);
            sw_g2_add(&t, &t, q);
        }
    }
    out->is_identity = sw_g2_is_identity(q);
}

/* With the identity on either side each line is 1. Zeros for the x and y of `p` see to all but its first
 * part. */
typedef struct {
    sw_g1 p;
    const sw_g2_prepared *q;
    bool trivial;
} pair;

static void multiply_by_lines(sw_fp12 *f, const pair *pairs, size_t count, size_t step)
{
    static const sw_fp2 one = { .c0 = SW_FP_ONE };
    for (size_t i = 0; i < count; i++) {
        const sw_fp2 *prepared = pairs[i].q->lines[step];
        sw_fp2 line[3];
        sw_fp2_scale(&line[0], &prepared[0], &pairs[i].p.z);
        sw_fp2_copy_if(&line[0], &one, pairs[i].trivial);
        sw_fp2_scale(&line[1], &prepared[1], &pairs[i].p.x);
        sw_fp2_scale(&line[2], &prepared[2], &pairs[i].p.y);
        sw_fp12_mul_line(f, line);
    }
}

static void miller_loop(sw_fp12 *f, const pair *pairs, size_t count)
{
    *f = (sw_fp12){ .c0.c0.c0 = SW_FP_ONE };
    size_t step = 0;
    for (int bit = TOP_BIT - 1; bit >= 0; bit--) {
        sw_fp12_square(f, f);
        multiply_by_lines(f, pairs, count, step++);
        if (SW_MINUS_Z >> bit & 1)
            multiply_by_lines(f, pairs, count, step++);
    }
    sw_fp12_conjugate(f, f); /* as z is negative */
}

/* From here on the conjugate is the inverse. */
static void power_z(sw_fp12 *out, const sw_fp12 *a)
{
    sw_fp12 power = *a;
    for (int bit = TOP_BIT - 1; bit >= 0; bit--) {
        sw_fp12_cyclotomic_square(&power);
        if (SW_MINUS_Z >> bit & 1)
            sw_fp12_mul(&power, &power, a);
    }
    sw_fp12_conjugate(out, &power);
}

static void divide(sw_fp12 *out, const sw_fp12 *a, const sw_fp12 *b)
{
    sw_fp12 inverse;
    sw_fp12_conjugate(&inverse, b);
    sw_fp12_mul(out, a, &inverse);
}

/* To the power (p^6 - 1) * (p^2 + 1). */
static void easy_power(sw_fp12 *f)
{
    sw_fp12 t;
    sw_fp12_invert(&t, f);
    sw_fp12_conjugate(f, f);
    sw_fp12_mul(f, f, &t);
    sw_fp12_frobenius(&t, f);
    sw_fp12_frobenius(&t, &t);
    sw_fp12_mul(f, f, &t);
}

/* To the power 3 * (p^4 - p^2 + 1) / r, which is (z - 1)^2 * (z + p) * (z^2 + p^2 - 1) + 3. */
static void hard_power(sw_fp12 *f)
{
    sw_fp12 a = *f, t;
    for (int i = 0; i < 2; i++) {
        power_z(&t, &a);
        divide(&a, &t, &a);
    }
    power_z(&t, &a);
    sw_fp12_frobenius(&a, &a);
    sw_fp12_mul(&a, &a, &t);

    power_z(&t, &a);
    power_z(&t, &t);
    divide(&t, &t, &a);
    sw_fp12_frobenius(&a, &a);
    sw_fp12_frobenius(&a, &a);
    sw_fp12_mul(&a, &a, &t);

    sw_fp12_mul(&a, &a, f);
    sw_fp12_cyclotomic_square(f);
    sw_fp12_mul(f, f, &a);
}

void sw_pairing_product(sw_fp12 *out, const sw_g1 *p, const sw_g2_prepared *const *q, size_t count)
{
    assert(count <= MAX_PAIRS);
    pair pairs[MAX_PAIRS];
    for (size_t i = 0; i < count; i++) {
        pairs[i] = (pair){ p[i], q[i], either(sw_g1_is_identity(&p[i]), q[i]->is_identity) };
        sw_fp_copy_if(&pairs[i].p.x, &(sw_fp){ { 0 } }, pairs[i].trivial);
        sw_fp_copy_if(&pairs[i].p.y, &(sw_fp){ { 0 } }, pairs[i].trivial);
    }
    miller_loop(out, pairs, count);
    easy_power(out);
    hard_power(out);
}

bool sw_pairings_equal(const sw_g1 *p1, const sw_g2_prepared *q1, const sw_g1 *p2, const sw_g2_prepared *q2)
{
    sw_g1 p[] = { *p1, *p2 };
    sw_fp12 quotient;
    sw_g1_negate(&p[1], p2);
    sw_pairing_product(&quotient, p, (const sw_g2_prepared *[]){ q1, q2 }, SW_COUNT(p));
    return sw_fp12_is_one(&quotient);
}
