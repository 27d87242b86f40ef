#include "core/bytes.h"
#include "crypto/bls12_381/field.h"

static const modulus prime = { SW_FP_LIMBS,
                               { 0xb9feffffffffaaab, 0x1eabfffeb153ffff, 0x6730d2a0f6b0f624,
                                 0x64774b84f38512bf, 0x4b1ba7b6434bacd7, 0x1a0111ea397fe69a },
                               0x89f3fffcfffcfffd };

/* As plain numbers: (p - 1) / 2, (p - 3) / 4, and 2^768 and 2^1152 modulo p. */
static const uint64_t half_prime[] = { 0xdcff7fffffffd555, 0x0f55ffff58a9ffff, 0xb39869507b587b12,
                                       0xb23ba5c279c2895f, 0x258dd3db21a5d66b, 0x0d0088f51cbff34d };
static const uint64_t root_exponent[] = { 0xee7fbfffffffeaaa, 0x07aaffffac54ffff, 0xd9cc34a83dac3d89,
                                          0xd91dd2e13ce144af, 0x92c6e9ed90d2eb35, 0x0680447a8e5ff9a6 };
static const sw_fp radix_squared = { { 0xf4df1f341c341746, 0x0a76e6a609d104f1, 0x8de5476c4c95b6d5,
                                       0x67eb88a9939d83c0, 0x9a793e85b519952d, 0x11988fe592cae3aa } };
static const sw_fp radix_cubed = { { 0xed48ac6bd94ca1e0, 0x315f831e03a7adf8, 0x9a53352a615e29dd,
                                     0x34c04e5e921e1761, 0x2512d43565724728, 0x0aa6346091755d4d } };

bool sw_fp_uses_adx;

#if defined(__x86_64__) && defined(__LP64__)
#include "crypto/bls12_381/fp_adx.h"
#define KERNEL(name, ...) (sw_fp_uses_adx ? adx_##name(__VA_ARGS__) : portable_##name(__VA_ARGS__))
#define PORTABLE __attribute__((noinline)) static /* or the kernel would pay for saving its registers */
#else
#define KERNEL(name, ...) portable_##name(__VA_ARGS__)
#define PORTABLE static
#endif

PORTABLE void portable_add(sw_fp *out, const sw_fp *a, const sw_fp *b)
{
    mod_add(out->limb, a->limb, b->limb, &prime);
}

PORTABLE void portable_sub(sw_fp *out, const sw_fp *a, const sw_fp *b)
{
    mod_sub(out->limb, a->limb, b->limb, &prime);
}

PORTABLE void portable_mul(sw_fp *out, const sw_fp *a, const sw_fp *b)
{
    mod_mul(out->limb, a->limb, b->limb, &prime);
}

/* p is under a ninth of 2^384, which leaves room for the sum in each round, and the result below 2p. */
PORTABLE void portable_dot(sw_fp *out, const sw_fp_product *products, size_t count)
{
    uint64_t t[2 * SW_FP_LIMBS] = { 0 };
#pragma GCC unroll 6
    for (size_t i = 0; i < SW_FP_LIMBS; i++) {
        for (const sw_fp_product *p = products; p < products + count; p++)
            limbs_add_row(t + i, p->a->limb, p->b->limb[i], SW_FP_LIMBS);
        limbs_add_row(t + i, prime.limb, t[i] * prime.minus_inverse, SW_FP_LIMBS);
    }
    mod_reduce(out->limb, t + SW_FP_LIMBS, &prime);
}

void sw_fp_dot(sw_fp *out, const sw_fp_product *products, size_t count)
{
    assert(count <= SW_FP_MAX_PRODUCTS);
    KERNEL(dot, out, products, count);
}

void sw_fp_add(sw_fp *out, const sw_fp *a, const sw_fp *b)
{
    KERNEL(add, out, a, b);
}

void sw_fp_sub(sw_fp *out, const sw_fp *a, const sw_fp *b)
{
    KERNEL(sub, out, a, b);
}

void sw_fp_mul(sw_fp *out, const sw_fp *a, const sw_fp *b)
{
    KERNEL(mul, out, a, b);
}

void sw_fp_square(sw_fp *out, const sw_fp *a)
{
    sw_fp_mul(out, a, a);
}

void sw_fp_negate(sw_fp *out, const sw_fp *a)
{
    static const sw_fp zero;
    sw_fp_sub(out, &zero, a);
}

bool sw_fp_equal(const sw_fp *a, const sw_fp *b)
{
    return limbs_equal(a->limb, b->limb, SW_FP_LIMBS);
}

/* Four bits of the exponent, which is public, at a time. */
void sw_fp_inverse_root(sw_fp *out, const sw_fp *a)
{
    sw_fp powers[16] = { SW_FP_ONE }, power = SW_FP_ONE;
    for (size_t i = 1; i < SW_COUNT(powers); i++)
        sw_fp_mul(&powers[i], &powers[i - 1], a);
    for (int bit = 376; bit >= 0; bit -= 4) {
        for (int i = 0; i < 4; i++)
            sw_fp_square(&power, &power);
        sw_fp_mul(&power, &power, &powers[root_exponent[bit / 64] >> bit % 64 & 15]);
    }
    *out = power;
}

/* By Fermat, as p - 2 = 4 * (p - 3) / 4 + 1. */
void sw_fp_invert(sw_fp *out, const sw_fp *a)
{
    sw_fp power;
    sw_fp_inverse_root(&power, a);
    sw_fp_square(&power, &power);
    sw_fp_square(&power, &power);
    sw_fp_mul(out, &power, a);
}

bool sw_fp_sqrt(sw_fp *out, const sw_fp *a)
{
    sw_fp root, square;
    sw_fp_inverse_root(&root, a);
    sw_fp_mul(&root, &root, a);
    sw_fp_square(&square, &root);
    bool exists = sw_fp_equal(&square, a);
    *out = root;
    return exists;
}

static sw_fp plain_of(const sw_fp *a)
{
    sw_fp plain;
    sw_fp_mul(&plain, a, &(sw_fp){ { 1 } });
    return plain;
}

bool sw_fp_is_high(const sw_fp *a)
{
    sw_fp plain = plain_of(a);
    return limbs_sub(plain.limb, half_prime, plain.limb, SW_FP_LIMBS);
}

bool sw_fp_is_odd(const sw_fp *a)
{
    return plain_of(a).limb[0] & 1;
}

static sw_fp load(const uint8_t *bytes, size_t len)
{
    sw_fp plain = { { 0 } };
    for (size_t i = 0; i < len / 8; i++)
        plain.limb[i] = sw_load_be(bytes + len - 8 * (i + 1), 8);
    return plain;
}

bool sw_fp_decode(sw_fp *out, const uint8_t bytes[SW_FP_SIZE])
{
    sw_fp plain = load(bytes, SW_FP_SIZE);
    sw_fp_mul(out, &radix_squared, &plain);
    return limbs_sub(plain.limb, plain.limb, prime.limb, SW_FP_LIMBS);
}

void sw_fp_encode(uint8_t bytes[SW_FP_SIZE], const sw_fp *a)
{
    sw_fp plain = plain_of(a);
    for (size_t i = 0; i < SW_FP_LIMBS; i++)
        sw_store_be(bytes + SW_FP_SIZE - 8 * (i + 1), plain.limb[i], 8);
}

void sw_fp_reduce(sw_fp *out, const uint8_t bytes[64])
{
    sw_fp high = load(bytes, 16), low = load(bytes + 16, SW_FP_SIZE);
    sw_fp_mul(&high, &radix_cubed, &high);
    sw_fp_mul(&low, &radix_squared, &low);
    sw_fp_add(out, &high, &low);
}
