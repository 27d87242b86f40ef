/* Four BLAKE2b compressions side by side. */
#include <immintrin.h>

#include "crypto/blake2b.h"
#include "crypto/in_order.h"

typedef uint64_t word __attribute__((vector_size(32)));
#define KERNEL SW_TARGET_AVX2

/* AVX2 cannot rotate, but whole bytes move in one shuffle. */
KERNEL static inline word rotate(word x, int bits)
{
    if (bits == 32)
        return (word)_mm256_shuffle_epi32((__m256i)x, 0xb1);
    if (bits % 8)
        return x >> bits | (x + x); /* 63 is the only such count */
    uint64_t order = UINT64_C(0x0706050403020100) >> bits | UINT64_C(0x0706050403020100) << (64 - bits);
    word bytes = order + (word){ 0, 0x0808080808080808, 0, 0x0808080808080808 };
    return (word)_mm256_shuffle_epi8((__m256i)x, (__m256i)bytes);
}

#include "crypto/blake2b_compress.h"

KERNEL static inline void transpose(word w[4])
{
    word a = __builtin_shufflevector(w[0], w[1], 0, 4, 2, 6),
         b = __builtin_shufflevector(w[0], w[1], 1, 5, 3, 7);
    word c = __builtin_shufflevector(w[2], w[3], 0, 4, 2, 6),
         d = __builtin_shufflevector(w[2], w[3], 1, 5, 3, 7);
    w[0] = __builtin_shufflevector(a, c, 0, 1, 4, 5);
    w[1] = __builtin_shufflevector(b, d, 0, 1, 4, 5);
    w[2] = __builtin_shufflevector(a, c, 2, 3, 6, 7);
    w[3] = __builtin_shufflevector(b, d, 2, 3, 6, 7);
}

KERNEL void sw_blake2b_avx2(sw_blake2b_job *jobs, size_t count)
{
    word h[8], m[4];
#pragma GCC unroll 4
    for (size_t lane = 0; lane < 4; lane++) {
        const sw_blake2b_job *job = &jobs[lane < count ? lane : 0];
        h[lane] = (word)_mm256_loadu_si256((const void *)job->key->state);
        h[4 + lane] = (word)_mm256_loadu_si256((const void *)(job->key->state + 4));
        m[lane] = (word)_mm256_loadu_si256((const void *)job->block);
    }
    transpose(h);
    transpose(h + 4);
    transpose(m);
    compress_message(h, m);
    transpose(h);
    for (size_t lane = 0; lane < count; lane++)
        _mm256_storeu_si256((void *)jobs[lane].block, (__m256i)h[lane]);
}
