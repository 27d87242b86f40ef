/* Polynomials modulo X^256 + 1 and q (FIPS 203, section 4). Constant time, except where it says so. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    SW_MLKEM_DEGREE = 256,
    SW_MLKEM_FULL_BITS = 12, /* of a coefficient that is not compressed */
    SW_MLKEM_BLOCK = 32,     /* the size of every seed, message and hash, and of one bit per coefficient */
};

typedef struct {
    uint16_t c[SW_MLKEM_DEGREE]; /* always below q */
} sw_mlkem_poly;

void sw_mlkem_add(sw_mlkem_poly *f, const sw_mlkem_poly *g);
void sw_mlkem_subtract(sw_mlkem_poly *f, const sw_mlkem_poly *g);

/* Rounds each coefficient to fewer than 12 bits, and scales it back. */
void sw_mlkem_compress(sw_mlkem_poly *f, unsigned bits);
void sw_mlkem_decompress(sw_mlkem_poly *f, unsigned bits);

/* To and from bits * SW_MLKEM_BLOCK bytes. Decoding returns false if it had to reduce a coefficient. */
void sw_mlkem_encode(uint8_t *bytes, const sw_mlkem_poly *f, unsigned bits);
bool sw_mlkem_decode(sw_mlkem_poly *f, const uint8_t *bytes, unsigned bits);

void sw_mlkem_ntt(sw_mlkem_poly *f);
void sw_mlkem_inverse_ntt(sw_mlkem_poly *f);

/* All three are in the NTT domain. */
void sw_mlkem_add_product(sw_mlkem_poly *sum, const sw_mlkem_poly *f, const sw_mlkem_poly *g);

/* An entry of the matrix, in the NTT domain. Its time depends on `rho`, which is part of the public key. */
void sw_mlkem_sample_uniform(sw_mlkem_poly *f, const uint8_t rho[SW_MLKEM_BLOCK], uint8_t row,
                             uint8_t column);

/* Coefficients from -2 to 2. A seed must not meet the same counter twice. */
void sw_mlkem_sample_noise(sw_mlkem_poly *f, const uint8_t seed[SW_MLKEM_BLOCK], uint8_t counter);
