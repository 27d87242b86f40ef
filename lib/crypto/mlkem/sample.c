/* Polynomials from seeds (section 4.2.2). */
#include "core/bytes.h"
#include "core/util.h"
#include "crypto/mlkem/field.h"
#include "crypto/mlkem/poly.h"
#include "crypto/sha3.h"

/* Algorithm 7. */
void sw_mlkem_sample_uniform(sw_mlkem_poly *f, const uint8_t rho[SW_MLKEM_BLOCK], uint8_t row, uint8_t column)
{
    sw_sha3_state xof;
    sw_sha3_start(&xof, SW_SHAKE128);
    sw_sha3_add(&xof, rho, SW_MLKEM_BLOCK);
    sw_sha3_add(&xof, (uint8_t[]){ column, row }, 2);
    for (size_t count = 0; count < N;) {
        uint8_t bytes[24]; /* the least that is both whole lanes and whole pairs of candidates */
        sw_sha3_read(&xof, bytes, sizeof bytes);
        for (size_t i = 0; i < sizeof bytes; i += 3) {
            uint16_t first = sw_load_le(bytes + i, 2) & 0xfff;
            uint16_t second = (uint16_t)(sw_load_le(bytes + i + 1, 2) >> 4);
            if (first < Q && count < N)
                f->c[count++] = first;
            if (second < Q && count < N)
                f->c[count++] = second;
        }
    }
}

/* The sum of the lowest two bits, less the sum of the next two. */
static uint16_t binomial(uint32_t bits)
{
    uint32_t sums = opaque((bits & 5) + (bits >> 1 & 5));
    return reduce(Q + (sums & 3) - (sums >> 2));
}

/* Algorithm 8 on the output of PRF. In ML-KEM-768 both etas are 2. */
void sw_mlkem_sample_noise(sw_mlkem_poly *f, const uint8_t seed[SW_MLKEM_BLOCK], uint8_t counter)
{
    uint8_t bytes[N / 2];
    sw_sha3_state prf;
    sw_sha3_start(&prf, SW_SHAKE256);
    sw_sha3_add(&prf, seed, SW_MLKEM_BLOCK);
    sw_sha3_add(&prf, &counter, 1);
    sw_sha3_read(&prf, bytes, sizeof bytes);
    for (size_t i = 0; i < sizeof bytes; i++) {
        f->c[2 * i] = binomial(bytes[i]);
        f->c[2 * i + 1] = binomial((uint32_t)bytes[i] >> 4);
    }
    sw_wipe(bytes, sizeof bytes);
    sw_wipe(&prf, sizeof prf);
}
