/* The second group, on y^2 = x^3 + 4 * xi over Fp2. */
#include "crypto/bls12_381/field.h"

typedef sw_fp2 field;
typedef sw_g2 point;
typedef sw_g2_term term;
#define F(name) sw_fp2_##name
#define G(name) sw_g2_##name
#define times_3b sw_fp2_times_3b

enum { DIGITS = 1, POINT_SIZE = SW_G2_SIZE };

const sw_g2 sw_g2_generator = {
    { { { 0xf5f28fa202940a10, 0xb3f5fb2687b4961a, 0xa1a893b53e2ae580, 0x9894999d1a3caee9, 0x6f67b7631863366b,
          0x058191924350bcd7 } },
      { { 0xa5a9c0759e23f606, 0xaaa0c59dbccd60c3, 0x3bb17e18e2867806, 0x1b1ab6cc8541b367, 0xc2b6ed0ef2158547,
          0x11922a097360edf3 } } },
    { { { 0x4c730af860494c4a, 0x597cfa1f5e369c5a, 0xe7e6856caa0a635a, 0xbbefb5e96e0d495f, 0x07d3a975f0ef25a2,
          0x0083fd8e7e80dae5 } },
      { { 0xadc0fc92df64b05d, 0x18aa270a2b1461dc, 0x86adac6a3be4eba0, 0x79495c4ec93da33a, 0xe7175850a43ccaed,
          0x0b2bc2a163de1bf2 } } },
    { .c0 = SW_FP_ONE },
};

static const field one = { .c0 = SW_FP_ONE };

/* 1 / xi^((p - 1) / 3) and -1 / xi^((p - 1) / 2). */
static const field x_factor = { { { 0x0000000000000000, 0x0000000000000000, 0x0000000000000000,
                                    0x0000000000000000, 0x0000000000000000, 0x0000000000000000 } },
                                { { 0x890dc9e4867545c3, 0x2af322533285a5d5, 0x50880866309b7e2c,
                                    0xa20d1b8c7e881024, 0x14e4f04fe2db9068, 0x14e56d3f1564853a } } };
static const field y_factor = { { { 0x7bcfa7a25aa30fda, 0xdc17dec12a927e7c, 0x2f088dd86b4ebef1,
                                    0xd1ca2087da74d4a7, 0x2da2596696cebc1d, 0x0e2b7eedbbfd87d2 } },
                                { { 0x3e2f585da55c9ad1, 0x4294213d86c18183, 0x382844c88b623732,
                                    0x92ad2afd19103e18, 0x1d794e4fac7cf0b9, 0x0bd592fc7d825ec8 } } };

static void add_b(field *a)
{
    static const field xi = { SW_FP_ONE, SW_FP_ONE };
    for (int i = 0; i < 4; i++)
        sw_fp2_add(a, a, &xi);
}

/* Untwist, Frobenius, twist and negate. */
static void endomorphism(point *out, const point *a)
{
    sw_fp2_conjugate(&out->x, &a->x);
    sw_fp2_conjugate(&out->y, &a->y);
    sw_fp2_conjugate(&out->z, &a->z);
    sw_fp2_mul(&out->x, &out->x, &x_factor);
    sw_fp2_mul(&out->y, &out->y, &y_factor);
}

#include "crypto/bls12_381/group.h"
