/* Scalars, held times 2^256. */
#include "core/bytes.h"
#include "crypto/bls12_381/field.h"
#include "crypto/random.h"

enum { LIMBS = 4 };

static const modulus order = { LIMBS,
                               { 0xffffffff00000001, 0x53bda402fffe5bfe, 0x3339d80809a1d805,
                                 0x73eda753299d7d48 },
                               0xfffffffeffffffff };

/* 2^512 and 2^768, modulo the order. */
static const sw_scalar radix_squared = { { 0xc999e990f3f29c6d, 0x2b6cedcb87925c23, 0x05d314967254398f,
                                           0x0748d9d99f59ff11 } };
static const sw_scalar radix_cubed = { { 0xc62c1807439b73af, 0x1b3e0d188cf06990, 0x73d13c71c7b5f418,
                                         0x6e2a5bb9c8db33e9 } };

sw_scalar sw_scalar_add(sw_scalar a, sw_scalar b)
{
    mod_add(a.limb, a.limb, b.limb, &order);
    return a;
}

sw_scalar sw_scalar_sub(sw_scalar a, sw_scalar b)
{
    mod_sub(a.limb, a.limb, b.limb, &order);
    return a;
}

sw_scalar sw_scalar_mul(sw_scalar a, sw_scalar b)
{
    mod_mul(a.limb, a.limb, b.limb, &order);
    return a;
}

sw_scalar sw_scalar_of(uint64_t value)
{
    return sw_scalar_mul(radix_squared, (sw_scalar){ { value } });
}

bool sw_scalar_equal(sw_scalar a, sw_scalar b)
{
    return limbs_equal(a.limb, b.limb, LIMBS);
}

/* By Fermat: the exponent is the order less 2, which is public. */
sw_scalar sw_scalar_invert(sw_scalar a)
{
    uint64_t exponent[LIMBS];
    limbs_sub(exponent, order.limb, (const uint64_t[LIMBS]){ 2 }, LIMBS);
    sw_scalar power = sw_scalar_of(1);
    for (int bit = 64 * LIMBS - 1; bit >= 0; bit--) {
        power = sw_scalar_mul(power, power);
        if (exponent[bit / 64] >> bit % 64 & 1)
            power = sw_scalar_mul(power, a);
    }
    return power;
}

static sw_scalar load(const uint8_t bytes[SW_SCALAR_SIZE])
{
    sw_scalar plain;
    for (size_t i = 0; i < LIMBS; i++)
        plain.limb[i] = sw_load_le(bytes + 8 * i, 8);
    return plain;
}

sw_scalar sw_scalar_reduce(const uint8_t bytes[2 * SW_SCALAR_SIZE])
{
    return sw_scalar_add(sw_scalar_mul(radix_squared, load(bytes)),
                         sw_scalar_mul(radix_cubed, load(bytes + SW_SCALAR_SIZE)));
}

sw_scalar sw_scalar_random(void)
{
    uint8_t bytes[2 * SW_SCALAR_SIZE];
    sw_random(bytes, sizeof bytes);
    sw_scalar scalar = sw_scalar_reduce(bytes);
    sw_wipe(bytes, sizeof bytes);
    return scalar;
}

bool sw_scalar_decode(sw_scalar *out, const uint8_t bytes[SW_SCALAR_SIZE])
{
    sw_scalar plain = load(bytes);
    *out = sw_scalar_mul(radix_squared, plain);
    return limbs_sub(plain.limb, plain.limb, order.limb, LIMBS);
}

void sw_scalar_encode(uint8_t bytes[SW_SCALAR_SIZE], sw_scalar a)
{
    a = sw_scalar_mul(a, (sw_scalar){ { 1 } });
    for (size_t i = 0; i < LIMBS; i++)
        sw_store_le(bytes + 8 * i, a.limb[i], 8);
}

/* Divides by -z, a bit at a time since a divide instruction's time may vary. Returns the remainder. */
static uint64_t divide(uint64_t *number, size_t count)
{
    uint64_t remainder = 0;
    while (count--) {
        for (int bit = 0; bit < 64; bit++) {
            uint64_t overflow = remainder >> 63, borrow = 0;
            remainder = remainder << 1 | number[count] >> 63;
            sub_borrow(remainder, SW_MINUS_Z, &borrow);
            uint64_t fits = overflow | (borrow ^ 1);
            remainder -= SW_MINUS_Z & mask_of(fits);
            number[count] = number[count] << 1 | fits;
        }
    }
    return remainder;
}

/* The order is z^4 - z^2 + 1, so each quotient is a limb shorter than the last. */
void sw_scalar_digits(uint64_t digits[4], const sw_scalar *a)
{
    sw_scalar plain = sw_scalar_mul(*a, (sw_scalar){ { 1 } });
    for (size_t i = 0; i < LIMBS - 1; i++)
        digits[i] = divide(plain.limb, LIMBS - i);
    digits[LIMBS - 1] = plain.limb[0];
    sw_wipe(&plain, sizeof plain);
}
