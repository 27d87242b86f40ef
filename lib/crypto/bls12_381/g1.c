/* The first group, on y^2 = x^3 + 4 over Fp. */
#include "crypto/bls12_381/field.h"

typedef sw_fp field;
typedef sw_g1 point;
typedef sw_g1_term term;
#define F(name) sw_fp_##name
#define G(name) sw_g1_##name

enum { DIGITS = 2, POINT_SIZE = SW_G1_SIZE };

const sw_g1 sw_g1_generator = {
    { { 0x5cb38790fd530c16, 0x7817fc679976fff5, 0x154f95c7143ba1c1, 0xf0ae6acdf3d0e747, 0xedce6ecc21dbf440,
        0x120177419e0bfb75 } },
    { { 0xbaac93d50ce72271, 0x8c22631a7918fd8e, 0xdd595f13570725ce, 0x51ac582950405194, 0x0e1c8c3fad0059c0,
        0x0bbc3efc5008a26a } },
    SW_FP_ONE,
};

static const field one = SW_FP_ONE;
static const field cube_root_of_one = { { 0x30f1361b798a64e8, 0xf3b8ddab7ece5a2a, 0x16a8ca3ac61577f7,
                                          0xc26a2ff874fd029b, 0x3636b76660701c6e, 0x051ba4ab241b6160 } };

static void add_b(field *a)
{
    for (int i = 0; i < 4; i++)
        sw_fp_add(a, a, &one);
}

static void times_3b(field *out, const field *a)
{
    field b;
    sw_fp_add(&b, a, a);
    sw_fp_add(&b, &b, &b);
    sw_fp_add(out, &b, &b);
    sw_fp_add(out, out, &b);
}

static void endomorphism(point *out, const point *a)
{
    sw_g1_negate(out, a);
    sw_fp_mul(&out->x, &out->x, &cube_root_of_one);
}

#include "crypto/bls12_381/group.h"
