/* The laws that the fields, the groups and the pairing must obey, on random and on extreme values. */
#include "core/text.h"
#include "crypto/bls12_381/field.h"
#include "tests/unit/support/test.h"

static const sw_fp fp_zero, fp_one = SW_FP_ONE;

/* Limbs of all zeros or all ones are what carries go wrong on. */
static uint64_t any_limb(void)
{
    static const uint64_t edges[] = { 0, 1, UINT64_MAX, UINT64_MAX - 1, UINT64_C(1) << 63, UINT32_MAX };
    return random_one_in(2) ? RANDOM_OF(edges) : random_u64();
}

static sw_fp any_fp(void)
{
    sw_fp a = fp_zero;
    for (size_t i = random_below(SW_FP_LIMBS + 1); i--;)
        a.limb[i] = any_limb();
    a.limb[SW_FP_LIMBS - 1] >>= 4; /* below p */
    if (random_one_in(2))
        sw_fp_negate(&a, &a);
    return a;
}

/* Often with digits in base -z that are at their limits. */
static sw_scalar any_scalar(void)
{
    sw_scalar k = sw_scalar_of(0);
    for (size_t i = random_below(5); i--;)
        k = sw_scalar_add(sw_scalar_mul(k, sw_scalar_of(SW_MINUS_Z)),
                          sw_scalar_of(random_one_in(4) ? SW_MINUS_Z - 1 : any_limb()));
    return random_one_in(4) ? sw_scalar_sub(sw_scalar_of(0), k) : k;
}

static void compute(sw_fp out[3], const sw_fp *a, const sw_fp *b)
{
    sw_fp_add(&out[0], a, b);
    sw_fp_sub(&out[1], a, b);
    sw_fp_mul(&out[2], a, b);
}

TEST(both_kernels_agree_and_obey_the_field_laws)
{
    bool has_adx = sw_fp_uses_adx;
    for (int i = 0; i < 50000; i++) {
        sw_fp a = any_fp(), b = any_fp(), portable[3], best[3], left, aa, bb;
        sw_fp_uses_adx = false;
        compute(portable, &a, &b);
        sw_fp_uses_adx = has_adx;
        compute(best, &a, &b);
        assert_memory_equal(portable, best, sizeof best);
        sw_fp_mul(&left, &best[0], &best[1]);
        sw_fp_square(&aa, &a);
        sw_fp_square(&bb, &b);
        sw_fp_sub(&aa, &aa, &bb);
        assert_true(sw_fp_equal(&left, &aa));
    }
}

TEST(a_dot_product_is_the_sum_of_its_products_in_both_kernels)
{
    bool has_adx = sw_fp_uses_adx;
    for (int round = 0; round < 20000; round++) {
        sw_fp factors[2 * SW_FP_MAX_PRODUCTS], want = fp_zero, got;
        sw_fp_product products[SW_FP_MAX_PRODUCTS];
        size_t count = 1 + random_below(SW_FP_MAX_PRODUCTS);
        for (size_t i = 0; i < SW_COUNT(factors); i++) {
            factors[i] = any_fp();
            if (round < 100) /* the largest that there is */
                sw_fp_negate(&factors[i], &(sw_fp){ { 1 } });
        }
        for (size_t i = 0; i < count; i++) {
            products[i] = (sw_fp_product){ &factors[2 * i], &factors[2 * i + 1] };
            sw_fp_mul(&got, products[i].a, products[i].b);
            sw_fp_add(&want, &want, &got);
        }
        sw_fp_uses_adx = has_adx && round % 2;
        sw_fp_dot(&got, products, count);
        assert_true(sw_fp_equal(&got, &want));
    }
    sw_fp_uses_adx = has_adx;
}

TEST(inverses_and_roots_undo_products)
{
    for (int i = 0; i < 200; i++) {
        sw_fp2 a = { any_fp(), any_fp() }, square, result;
        sw_fp2_square(&square, &a);
        assert_true(sw_fp2_sqrt(&result, &square));
        sw_fp2_square(&result, &result);
        assert_true(sw_fp2_equal(&result, &square));
        if (sw_fp2_equal(&a, &(sw_fp2){ fp_zero, fp_zero }))
            continue;
        sw_fp2_times_xi(&square, &square); /* xi is no square */
        assert_false(sw_fp2_sqrt(&result, &square));
        sw_fp2_invert(&result, &a);
        sw_fp2_mul(&result, &result, &a);
        assert_true(sw_fp2_equal(&result, &(sw_fp2){ fp_one, fp_zero }));

        sw_scalar k = any_scalar();
        assert_true(sw_scalar_equal(sw_scalar_mul(sw_scalar_mul(k, k), sw_scalar_invert(k)), k));
    }
}

/* By doubling and adding, with no endomorphism and no window. */
#define PLAIN_MULTIPLE(group, out, k, base)                                                                  \
    do {                                                                                                     \
        uint8_t bits[SW_SCALAR_SIZE];                                                                        \
        sw_scalar_encode(bits, k);                                                                           \
        group##_times(out, base, 0);                                                                         \
        for (size_t bit = 8 * sizeof bits; bit--;) {                                                         \
            group##_add(out, out, out);                                                                      \
            if (bits[bit / 8] >> bit % 8 & 1)                                                                \
                group##_add(out, out, base);                                                                 \
        }                                                                                                    \
    } while (0)

TEST(a_sum_equals_the_plain_multiple_and_survives_encoding)
{
    for (size_t round = 0; round < 40; round++) {
        sw_g1 p[SW_MAX_TERMS], sum1, want1;
        sw_g2 q[SW_MAX_TERMS], sum2, want2;
        sw_g1_term terms1[SW_MAX_TERMS];
        sw_g2_term terms2[SW_MAX_TERMS];
        sw_scalar total = sw_scalar_of(0);
        size_t count = 1 + round % SW_MAX_TERMS;
        for (size_t i = 0; i < count; i++) {
            uint64_t factor = any_limb();
            sw_scalar k = any_scalar();
            sw_g1_times(&p[i], &sw_g1_generator, factor);
            sw_g2_times(&q[i], &sw_g2_generator, factor);
            terms1[i] = (sw_g1_term){ k, &p[i] };
            terms2[i] = (sw_g2_term){ k, &q[i] };
            total = sw_scalar_add(total, sw_scalar_mul(k, sw_scalar_of(factor)));
        }
        sw_g1_sum(&sum1, terms1, count);
        sw_g2_sum(&sum2, terms2, count);
        PLAIN_MULTIPLE(sw_g1, &want1, total, &sw_g1_generator);
        PLAIN_MULTIPLE(sw_g2, &want2, total, &sw_g2_generator);

        uint8_t bytes[SW_G2_SIZE];
        sw_g1_encode(bytes, &sum1);
        assert_true(sw_g1_decode(&sum1, bytes) && sw_g1_equal(&sum1, &want1));
        sw_g2_encode(bytes, &sum2);
        assert_true(sw_g2_decode(&sum2, bytes) && sw_g2_equal(&sum2, &want2));
        assert_int_equal(sw_g1_is_identity(&sum1), sw_scalar_equal(total, sw_scalar_of(0)));
    }
}

/* Half of these are on the curve, and all but a vanishing few of those are outside the group. */
TEST(points_outside_the_groups_do_not_decode)
{
    for (int i = 0; i < 100; i++) {
        uint8_t bytes[SW_G2_SIZE] = { 0 };
        if (i < 20)
            bytes[SW_G1_SIZE - 1] = (uint8_t)i; /* x = 0 is of order 3 */
        else
            random_fill(bytes, sizeof bytes);
        bytes[0] = (uint8_t)(0x80 | (bytes[0] & 0x2f));
        bytes[SW_G1_SIZE] &= 0x0f;
        assert_false(sw_g1_decode(&(sw_g1){ 0 }, bytes));
        assert_false(sw_g2_decode(&(sw_g2){ 0 }, bytes));
    }
}

TEST(a_point_has_one_encoding)
{
    uint8_t generator[SW_G1_SIZE], bytes[SW_G1_SIZE];
    sw_g1 p;
    sw_g1_encode(generator, &sw_g1_generator);
    for (unsigned flags = 0; flags < 0x100; flags += 0x20) {
        memcpy(bytes, generator, sizeof bytes);
        bytes[0] = (uint8_t)((bytes[0] & 0x1f) | flags);
        assert_int_equal(sw_g1_decode(&p, bytes), flags == 0x80 || flags == 0xa0);
        memset(bytes, 0, sizeof bytes);
        bytes[0] = (uint8_t)flags;
        assert_int_equal(sw_g1_decode(&p, bytes), flags == 0xc0);
    }
    sw_fp minus_one;
    sw_fp_negate(&minus_one, &fp_one);
    sw_fp_encode(bytes, &minus_one);
    bytes[SW_G1_SIZE - 1]++; /* p, which would be the identity's x if it were reduced */
    bytes[0] |= 0xc0;
    assert_false(sw_g1_decode(&p, bytes));
}

TEST(the_pairing_is_bilinear_and_not_trivial)
{
    sw_g2_prepared generator, prepared;
    sw_g2_prepare(&generator, &sw_g2_generator);
    for (uint64_t i = 0; i < 16; i++) {
        sw_scalar a = i == 0 ? sw_scalar_of(0) : any_scalar(), b = i == 1 ? sw_scalar_of(0) : any_scalar();
        sw_g1 base, p, product;
        sw_g2 q;
        sw_g1_hash(&base, sw_bytes(&i, sizeof i), "a test");
        SW_G1_SUM(&p, { a, &base });
        SW_G2_SUM(&q, { b, &sw_g2_generator });
        SW_G1_SUM(&product, { sw_scalar_mul(a, b), &base });
        sw_g2_prepare(&prepared, &q);
        assert_true(sw_pairings_equal(&p, &prepared, &product, &generator));
        sw_g1_add(&product, &product, &base);
        assert_false(sw_pairings_equal(&p, &prepared, &product, &generator));
    }
}
