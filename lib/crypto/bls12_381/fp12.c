#include "crypto/bls12_381/field.h"

/* w^(i * (p - 1)), for i from 1 to 5. */
static const sw_fp2 frobenius_factors[] = {
    { { { 0x07089552b319d465, 0xc6695f92b50a8313, 0x97e83cccd117228f, 0xa35baecab2dc29ee, 0x1ce393ea5daace4d,
          0x08f2220fb0fb66eb } },
      { { 0xb2f66aad4ce5d646, 0x5842a06bfc497cec, 0xcf4895d42599d394, 0xc11b9cba40a8e8d0, 0x2e3813cbe5a0de89,
          0x110eefda88847faf } } },
    { { { 0x0000000000000000, 0x0000000000000000, 0x0000000000000000, 0x0000000000000000, 0x0000000000000000,
          0x0000000000000000 } },
      { { 0xcd03c9e48671f071, 0x5dab22461fcda5d2, 0x587042afd3851b95, 0x8eb60ebe01bacb9e, 0x03f97d6e83d050d2,
          0x18f0206554638741 } } },
    { { { 0x7bcfa7a25aa30fda, 0xdc17dec12a927e7c, 0x2f088dd86b4ebef1, 0xd1ca2087da74d4a7, 0x2da2596696cebc1d,
          0x0e2b7eedbbfd87d2 } },
      { { 0x7bcfa7a25aa30fda, 0xdc17dec12a927e7c, 0x2f088dd86b4ebef1, 0xd1ca2087da74d4a7, 0x2da2596696cebc1d,
          0x0e2b7eedbbfd87d2 } } },
    { { { 0x890dc9e4867545c3, 0x2af322533285a5d5, 0x50880866309b7e2c, 0xa20d1b8c7e881024, 0x14e4f04fe2db9068,
          0x14e56d3f1564853a } },
      { { 0x0000000000000000, 0x0000000000000000, 0x0000000000000000, 0x0000000000000000, 0x0000000000000000,
          0x0000000000000000 } } },
    { { { 0x82d83cf50dbce43f, 0xa2813e53df9d018f, 0xc6f0caa53c65e181, 0x7525cf528d50fe95, 0x4a85ed50f4798a6b,
          0x171da0fd6cf8eebd } },
      { { 0x3726c30af242c66c, 0x7c2ac1aad1b6fe70, 0xa04007fbba4b14a2, 0xef517c3266341429, 0x0095ba654ed2226b,
          0x02e370eccc86f7dd } } },
};

static void fp6_add(sw_fp6 *out, const sw_fp6 *a, const sw_fp6 *b)
{
    sw_fp2_add(&out->c0, &a->c0, &b->c0);
    sw_fp2_add(&out->c1, &a->c1, &b->c1);
    sw_fp2_add(&out->c2, &a->c2, &b->c2);
}

static void fp6_sub(sw_fp6 *out, const sw_fp6 *a, const sw_fp6 *b)
{
    sw_fp2_sub(&out->c0, &a->c0, &b->c0);
    sw_fp2_sub(&out->c1, &a->c1, &b->c1);
    sw_fp2_sub(&out->c2, &a->c2, &b->c2);
}

static void fp6_times_v(sw_fp6 *out, const sw_fp6 *a)
{
    sw_fp2 top = a->c2;
    out->c2 = a->c1;
    out->c1 = a->c0;
    sw_fp2_times_xi(&out->c0, &top);
}

static void fp6_mul(sw_fp6 *out, const sw_fp6 *a, const sw_fp6 *b)
{
    sw_fp2 xi_b1, xi_b2;
    sw_fp6 c;
    sw_fp2_times_xi(&xi_b1, &b->c1);
    sw_fp2_times_xi(&xi_b2, &b->c2);
    SW_DOT(sw_fp2, &c.c0, { &a->c0, &b->c0 }, { &a->c1, &xi_b2 }, { &a->c2, &xi_b1 });
    SW_DOT(sw_fp2, &c.c1, { &a->c0, &b->c1 }, { &a->c1, &b->c0 }, { &a->c2, &xi_b2 });
    SW_DOT(sw_fp2, &c.c2, { &a->c0, &b->c2 }, { &a->c1, &b->c1 }, { &a->c2, &b->c0 });
    *out = c;
}

/* The adjugate times `a` lies in Fp2. */
static void fp6_invert(sw_fp6 *out, const sw_fp6 *a)
{
    sw_fp6 adjugate, norm;
    sw_fp2 xi_c2;
    sw_fp2_times_xi(&xi_c2, &a->c2);
    sw_fp2_determinant(&adjugate.c0, &a->c0, &a->c0, &a->c1, &xi_c2);
    sw_fp2_determinant(&adjugate.c1, &a->c2, &xi_c2, &a->c0, &a->c1);
    sw_fp2_determinant(&adjugate.c2, &a->c1, &a->c1, &a->c0, &a->c2);
    fp6_mul(&norm, a, &adjugate);
    sw_fp2_invert(&norm.c0, &norm.c0);
    fp6_mul(out, &adjugate, &norm);
}

/* Karatsuba: three products in place of four. */
void sw_fp12_mul(sw_fp12 *out, const sw_fp12 *a, const sw_fp12 *b)
{
    sw_fp6 low, high, sums;
    fp6_add(&low, &a->c0, &a->c1);
    fp6_add(&high, &b->c0, &b->c1);
    fp6_mul(&sums, &low, &high);
    fp6_mul(&low, &a->c0, &b->c0);
    fp6_mul(&high, &a->c1, &b->c1);
    fp6_sub(&out->c1, &sums, &low);
    fp6_sub(&out->c1, &out->c1, &high);
    fp6_times_v(&high, &high);
    fp6_add(&out->c0, &low, &high);
}

void sw_fp12_mul_line(sw_fp12 *f, const sw_fp2 line[3])
{
    const sw_fp6 a = f->c0, b = f->c1;
    sw_fp2 xi_1, xi_2;
    sw_fp2_times_xi(&xi_1, &line[1]);
    sw_fp2_times_xi(&xi_2, &line[2]);
    SW_DOT(sw_fp2, &f->c0.c0, { &a.c0, &line[0] }, { &a.c2, &xi_1 }, { &b.c1, &xi_2 });
    SW_DOT(sw_fp2, &f->c0.c1, { &a.c1, &line[0] }, { &a.c0, &line[1] }, { &b.c2, &xi_2 });
    SW_DOT(sw_fp2, &f->c0.c2, { &a.c2, &line[0] }, { &a.c1, &line[1] }, { &b.c0, &line[2] });
    SW_DOT(sw_fp2, &f->c1.c0, { &b.c0, &line[0] }, { &b.c2, &xi_1 }, { &a.c2, &xi_2 });
    SW_DOT(sw_fp2, &f->c1.c1, { &b.c1, &line[0] }, { &b.c0, &line[1] }, { &a.c0, &line[2] });
    SW_DOT(sw_fp2, &f->c1.c2, { &b.c2, &line[0] }, { &b.c1, &line[1] }, { &a.c1, &line[2] });
}

/* c0^2 + v * c1^2 = (c0 + c1) * (c0 + v * c1) - (1 + v) * c0 * c1 */
void sw_fp12_square(sw_fp12 *out, const sw_fp12 *a)
{
    sw_fp6 product, sum, twisted;
    fp6_mul(&product, &a->c0, &a->c1);
    fp6_add(&sum, &a->c0, &a->c1);
    fp6_times_v(&twisted, &a->c1);
    fp6_add(&twisted, &twisted, &a->c0);
    fp6_mul(&sum, &sum, &twisted);
    fp6_add(&out->c1, &product, &product);
    fp6_sub(&sum, &sum, &product);
    fp6_times_v(&product, &product);
    fp6_sub(&out->c0, &sum, &product);
}

void sw_fp12_conjugate(sw_fp12 *out, const sw_fp12 *a)
{
    static const sw_fp6 zero;
    out->c0 = a->c0;
    fp6_sub(&out->c1, &zero, &a->c1);
}

void sw_fp12_frobenius(sw_fp12 *out, const sw_fp12 *a)
{
    *out = *a;
    sw_fp2 *by_power_of_w[] = { &out->c1.c0, &out->c0.c1, &out->c1.c1, &out->c0.c2, &out->c1.c2 };
    sw_fp2_conjugate(&out->c0.c0, &out->c0.c0);
    for (size_t i = 0; i < SW_COUNT(frobenius_factors); i++) {
        sw_fp2_conjugate(by_power_of_w[i], by_power_of_w[i]);
        sw_fp2_mul(by_power_of_w[i], by_power_of_w[i], &frobenius_factors[i]);
    }
}

/* The conjugate times `a` lies in Fp6. */
void sw_fp12_invert(sw_fp12 *out, const sw_fp12 *a)
{
    sw_fp12 conjugate, norm;
    sw_fp12_conjugate(&conjugate, a);
    sw_fp12_mul(&norm, a, &conjugate);
    fp6_invert(&norm.c0, &norm.c0);
    sw_fp12_mul(out, &conjugate, &norm);
}

bool sw_fp12_is_one(const sw_fp12 *a)
{
    static const sw_fp2 zero, one = { .c0 = SW_FP_ONE };
    const sw_fp2 *others[] = { &a->c0.c1, &a->c0.c2, &a->c1.c0, &a->c1.c1, &a->c1.c2 };
    bool is_one = sw_fp2_equal(&a->c0.c0, &one);
    for (size_t i = 0; i < SW_COUNT(others); i++)
        is_one = both(is_one, sw_fp2_equal(others[i], &zero));
    return is_one;
}

/* (a + b * s)^2 = (a^2 + xi * b^2) + 2ab * s, where s^2 = xi. */
static void fp4_square(sw_fp2 out[2], const sw_fp2 *a, const sw_fp2 *b)
{
    sw_fp2 xi_b;
    sw_fp sum, difference, twice, minus;
    sw_fp2_times_xi(&xi_b, b);
    sw_fp_add(&sum, &a->c0, &a->c1);
    sw_fp_sub(&difference, &a->c0, &a->c1);
    sw_fp_negate(&minus, &b->c1);
    sw_fp_add(&twice, &a->c0, &a->c0);
    SW_DOT(sw_fp, &out[0].c0, { &sum, &difference }, { &xi_b.c0, &b->c0 }, { &xi_b.c1, &minus });
    SW_DOT(sw_fp, &out[0].c1, { &twice, &a->c1 }, { &xi_b.c0, &b->c1 }, { &xi_b.c1, &b->c0 });
    sw_fp_add(&sum, &a->c1, &a->c1);
    SW_DOT(sw_fp, &out[1].c0, { &twice, &b->c0 }, { &sum, &minus });
    SW_DOT(sw_fp, &out[1].c1, { &twice, &b->c1 }, { &sum, &b->c0 });
}

/* Makes `c` 3 * square + 2 * c, or with sw_fp2_sub, 3 * square - 2 * c. */
static void triple_and(void (*join)(sw_fp2 *, const sw_fp2 *, const sw_fp2 *), sw_fp2 *c,
                       const sw_fp2 *square)
{
    join(c, square, c);
    sw_fp2_add(c, c, c);
    sw_fp2_add(c, c, square);
}

/* Granger and Scott, "Faster squaring in the cyclotomic subgroup of sixth degree extensions". */
void sw_fp12_cyclotomic_square(sw_fp12 *f)
{
    sw_fp2 a[2], b[2], c[2];
    fp4_square(a, &f->c0.c0, &f->c1.c1);
    fp4_square(b, &f->c1.c0, &f->c0.c2);
    fp4_square(c, &f->c0.c1, &f->c1.c2);
    sw_fp2_times_xi(&c[1], &c[1]);
    triple_and(sw_fp2_sub, &f->c0.c0, &a[0]);
    triple_and(sw_fp2_add, &f->c1.c1, &a[1]);
    triple_and(sw_fp2_sub, &f->c0.c1, &b[0]);
    triple_and(sw_fp2_add, &f->c1.c2, &b[1]);
    triple_and(sw_fp2_sub, &f->c0.c2, &c[0]);
    triple_and(sw_fp2_add, &f->c1.c0, &c[1]);
}
