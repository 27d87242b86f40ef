/* Eight BLAKE2b compressions side by side. */
#include <immintrin.h>

#include "crypto/blake2b.h"

typedef uint64_t word __attribute__((vector_size(64)));
#define KERNEL SW_TARGET_AVX512

KERNEL static inline word rotate(word x, int bits)
{
    return x >> bits | x << (64 - bits);
}

#include "crypto/blake2b_compress.h"

/* Transposes two 4 x 4 matrices, one in each half of the vectors. */
KERNEL static inline void transpose(word w[4])
{
    word a = (word)_mm512_unpacklo_epi64((__m512i)w[0], (__m512i)w[1]);
    word b = (word)_mm512_unpackhi_epi64((__m512i)w[0], (__m512i)w[1]);
    word c = (word)_mm512_unpacklo_epi64((__m512i)w[2], (__m512i)w[3]);
    word d = (word)_mm512_unpackhi_epi64((__m512i)w[2], (__m512i)w[3]);
    w[0] = __builtin_shufflevector(a, c, 0, 1, 8, 9, 4, 5, 12, 13);
    w[1] = __builtin_shufflevector(b, d, 0, 1, 8, 9, 4, 5, 12, 13);
    w[2] = __builtin_shufflevector(a, c, 2, 3, 10, 11, 6, 7, 14, 15);
    w[3] = __builtin_shufflevector(b, d, 2, 3, 10, 11, 6, 7, 14, 15);
}

KERNEL static inline word load_halves(const void *low, const void *high)
{
    return (word)_mm512_inserti64x4(_mm512_castsi256_si512(_mm256_loadu_si256(low)), _mm256_loadu_si256(high),
                                    1);
}

KERNEL void sw_blake2b_avx512(sw_blake2b_job *jobs, size_t count)
{
    word h[8], m[4];
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++) {
        const sw_blake2b_job *low = &jobs[i < count ? i : 0], *high = &jobs[4 + i < count ? 4 + i : 0];
        h[i] = load_halves(low->key->state, high->key->state);
        h[4 + i] = load_halves(low->key->state + 4, high->key->state + 4);
        m[i] = load_halves(low->block, high->block);
    }
    transpose(h);
    transpose(h + 4);
    transpose(m);
    compress_message(h, m);
    transpose(h);
    for (size_t lane = 0; lane < count; lane++)
        __builtin_memcpy(jobs[lane].block, (const uint8_t *)&h[lane % 4] + lane / 4 * SW_BLAKE2B_SIZE,
                         SW_BLAKE2B_SIZE);
}
