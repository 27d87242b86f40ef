#include "core/bytes.h"
#include "crypto/bls12_381/isogeny.h"
#include "crypto/sha256.h"

static const sw_fp zero, one = SW_FP_ONE;

static void finish_block(sw_sha256_state *state, uint8_t digest[SW_SHA256_SIZE], size_t number,
                         const char *domain)
{
    sw_sha256_add(state, &(uint8_t){ (uint8_t)number }, 1);
    sw_sha256_add(state, domain, strlen(domain));
    sw_sha256_add(state, &(uint8_t){ (uint8_t)strlen(domain) }, 1);
    sw_sha256_finish(state, digest);
}

void sw_expand_message(uint8_t *out, size_t len, sw_text message, const char *domain)
{
    assert(len <= (size_t)UINT8_MAX * SW_SHA256_SIZE && strlen(domain) <= UINT8_MAX);
    uint8_t padding[64] = { 0 }, length[2], first[SW_SHA256_SIZE], block[SW_SHA256_SIZE] = { 0 };
    sw_sha256_state state;
    sw_store_be(length, len, sizeof length);
    sw_sha256_start(&state);
    sw_sha256_add(&state, padding, sizeof padding);
    sw_sha256_add(&state, message.at, message.len);
    sw_sha256_add(&state, length, sizeof length);
    finish_block(&state, first, 0, domain);
    for (size_t done = 0; done < len; done += sizeof block) {
        for (size_t i = 0; i < sizeof block; i++)
            block[i] ^= first[i];
        sw_sha256_start(&state);
        sw_sha256_add(&state, block, sizeof block);
        finish_block(&state, block, done / sizeof block + 1, domain);
        memcpy(out + done, block, SW_MIN(sizeof block, len - done));
    }
}

sw_scalar sw_scalar_hash(sw_text message, const char *domain)
{
    uint8_t big_endian[48], little_endian[2 * SW_SCALAR_SIZE] = { 0 };
    sw_expand_message(big_endian, sizeof big_endian, message, domain);
    for (size_t i = 0; i < sizeof big_endian; i++)
        little_endian[i] = big_endian[sizeof big_endian - 1 - i];
    return sw_scalar_reduce(little_endian);
}

static sw_fp evaluate(const sw_fp *coefficients, size_t count, const sw_fp *x)
{
    sw_fp value = zero;
    while (count--) {
        sw_fp_mul(&value, &value, x);
        sw_fp_add(&value, &value, &coefficients[count]);
    }
    return value;
}

static bool solve_for_y(sw_fp *y, const sw_fp *x)
{
    const sw_fp curve[] = { swu_b, swu_a, zero, one };
    *y = evaluate(curve, SW_COUNT(curve), x);
    return sw_fp_sqrt(y, y);
}

/* With s = Z * u^2 and t = s^2 + s, one of x = B * (t + 1) / (-A * t) and s * x is on the curve. */
static void simplified_swu(sw_fp *x, sw_fp *y, const sw_fp *u)
{
    sw_fp s, t, divisor, other_x, other_y;
    sw_fp_square(&s, u);
    sw_fp_mul(&s, &s, &swu_z);
    sw_fp_square(&t, &s);
    sw_fp_add(&t, &t, &s);
    sw_fp_negate(&divisor, &t);
    sw_fp_copy_if(&divisor, &swu_z, sw_fp_equal(&t, &zero));
    sw_fp_mul(&divisor, &divisor, &swu_a);
    sw_fp_invert(&divisor, &divisor);
    sw_fp_add(x, &t, &one);
    sw_fp_mul(x, x, &swu_b);
    sw_fp_mul(x, x, &divisor);
    sw_fp_mul(&other_x, x, &s);

    bool first_fits = solve_for_y(y, x);
    solve_for_y(&other_y, &other_x);
    sw_fp_copy_if(x, &other_x, !first_fits);
    sw_fp_copy_if(y, &other_y, !first_fits);
    sw_fp_negate(&other_y, y);
    sw_fp_copy_if(y, &other_y, sw_fp_is_odd(y) ^ sw_fp_is_odd(u));
}

static void map_to_curve(sw_g1 *out, const uint8_t bytes[64])
{
    sw_fp u, x, y;
    sw_fp_reduce(&u, bytes);
    simplified_swu(&x, &y, &u);
    sw_fp x_over = evaluate(x_numerator, SW_COUNT(x_numerator), &x);
    sw_fp x_under = evaluate(x_denominator, SW_COUNT(x_denominator), &x);
    sw_fp y_over = evaluate(y_numerator, SW_COUNT(y_numerator), &x);
    sw_fp y_under = evaluate(y_denominator, SW_COUNT(y_denominator), &x);
    sw_fp_mul(&out->x, &x_over, &y_under);
    sw_fp_mul(&out->y, &y_over, &x_under);
    sw_fp_mul(&out->y, &out->y, &y);
    sw_fp_mul(&out->z, &x_under, &y_under);
    sw_fp_copy_if(&out->y, &one, sw_g1_is_identity(out)); /* the isogeny's kernel */
}

void sw_g1_hash(sw_g1 *out, sw_text message, const char *domain)
{
    uint8_t bytes[128];
    sw_g1 second;
    sw_expand_message(bytes, sizeof bytes, message, domain);
    map_to_curve(out, bytes);
    map_to_curve(&second, bytes + 64);
    sw_g1_add(out, out, &second);
    sw_g1_times(out, out, SW_MINUS_Z + 1); /* clears the cofactor */
}
