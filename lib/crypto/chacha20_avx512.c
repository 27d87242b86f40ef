/* Sixteen ChaCha20 blocks at a time. A lane takes the next block of whichever job has one left, so no lane
 * idles however the lengths fall. */
#include <immintrin.h>

#include "core/cpu.h"
#include "crypto/lanes.h"

#define KERNEL SW_TARGET_AVX512 __attribute__((always_inline)) static inline

enum { LANES = SW_CHACHA20_LANES, BLOCK = 64, KEY_WORDS = 8, NONCE_WORDS = 3 };

typedef uint32_t word __attribute__((vector_size(64)));

/* The blocks that one pass works on. */
typedef struct {
    word job, counter;
    uint8_t *data[LANES];
    uint64_t bytes[LANES];
} pass;

KERNEL word rotate(word x, int bits)
{
    return x << bits | x >> (32 - bits);
}

/* Half a quarter round, on all four columns (or with `skew` 1, diagonals) so that their chains overlap. */
KERNEL void half_round(word x[16], int skew, int first_bits, int second_bits)
{
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        word *a = &x[i], *b = &x[4 + (i + skew) % 4], *c = &x[8 + (i + 2 * skew) % 4],
             *d = &x[12 + (i + 3 * skew) % 4];
        *a += *b;
        *d = rotate(*d ^ *a, first_bits);
        *c += *d;
        *b = rotate(*b ^ *c, second_bits);
    }
}

/* Word i of the initial state, for the job and counter that each lane has. */
KERNEL word initial(const sw_chacha20_lanes *lanes, int i, word job, word counter)
{
    static const uint32_t constants[4] = { 0x61707865, 0x3320646e, 0x79622d32, 0x6b206574 };
    if (i < 4)
        return (word){ 0 } + constants[i];
    if (i == 12)
        return counter;
    return (word)_mm512_permutexvar_epi32((__m512i)job,
                                          _mm512_load_si512(lanes->words[i < 12 ? i - 4 : i - 5]));
}

KERNEL void keystream(word x[16], const sw_chacha20_lanes *lanes, word job, word counter)
{
#pragma GCC unroll 16
    for (int i = 0; i < 16; i++)
        x[i] = initial(lanes, i, job, counter);
    for (int round = 0; round < 20; round += 2) {
        half_round(x, 0, 16, 12);
        half_round(x, 0, 8, 7);
        half_round(x, 1, 16, 12);
        half_round(x, 1, 8, 7);
    }
#pragma GCC unroll 16
    for (int i = 0; i < 16; i++)
        x[i] += initial(lanes, i, job, counter);
}

KERNEL void transpose(word x[16])
{
    __m512i t[16];
#pragma GCC unroll 4
    for (int i = 0; i < 16; i += 4) { /* within each 128 bits */
        __m512i a = _mm512_unpacklo_epi32((__m512i)x[i], (__m512i)x[i + 1]);
        __m512i b = _mm512_unpackhi_epi32((__m512i)x[i], (__m512i)x[i + 1]);
        __m512i c = _mm512_unpacklo_epi32((__m512i)x[i + 2], (__m512i)x[i + 3]);
        __m512i d = _mm512_unpackhi_epi32((__m512i)x[i + 2], (__m512i)x[i + 3]);
        t[i] = _mm512_unpacklo_epi64(a, c);
        t[i + 1] = _mm512_unpackhi_epi64(a, c);
        t[i + 2] = _mm512_unpacklo_epi64(b, d);
        t[i + 3] = _mm512_unpackhi_epi64(b, d);
    }
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) { /* and between them */
        __m512i a = _mm512_shuffle_i32x4(t[i], t[i + 4], 0x88),
                b = _mm512_shuffle_i32x4(t[i], t[i + 4], 0xdd);
        __m512i c = _mm512_shuffle_i32x4(t[i + 8], t[i + 12], 0x88);
        __m512i d = _mm512_shuffle_i32x4(t[i + 8], t[i + 12], 0xdd);
        x[i] = (word)_mm512_shuffle_i32x4(a, c, 0x88);
        x[i + 4] = (word)_mm512_shuffle_i32x4(b, d, 0x88);
        x[i + 8] = (word)_mm512_shuffle_i32x4(a, c, 0xdd);
        x[i + 12] = (word)_mm512_shuffle_i32x4(b, d, 0xdd);
    }
}

SW_TARGET_AVX512 void sw_chacha20_start_avx512(sw_chacha20_lanes *lanes, sw_poly1305_keys *keys,
                                               const sw_aead_job *jobs, size_t count)
{
    word x[16];
#pragma GCC unroll 16
    for (size_t i = 0; i < LANES; i++) {
        const sw_aead_job *job = &jobs[i < count ? i : 0];
        __m512i key = _mm512_castsi256_si512(_mm256_loadu_si256((const void *)job->key));
        x[i] = (word)_mm512_inserti32x4(key, _mm_maskz_loadu_epi32((1 << NONCE_WORDS) - 1, job->nonce), 2);
    }
    transpose(x);
#pragma GCC unroll 11
    for (int i = 0; i < KEY_WORDS + NONCE_WORDS; i++)
        _mm512_store_si512(lanes->words[i], (__m512i)x[i]);

    keystream(x, lanes, (word){ 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15 }, (word){ 0 });
#pragma GCC unroll 8
    for (int i = 0; i < KEY_WORDS; i++)
        _mm512_store_si512(keys->words[i], (__m512i)x[i]);
}

SW_TARGET_AVX512 static void run(const sw_chacha20_lanes *lanes, const pass *p)
{
    word x[16];
    keystream(x, lanes, p->job, p->counter);
    transpose(x);
#pragma GCC unroll 16
    for (int i = 0; i < LANES; i++)
        x[i] ^= (word)_mm512_maskz_loadu_epi8(p->bytes[i], p->data[i]);
#pragma GCC unroll 16
    for (int i = 0; i < LANES; i++)
        _mm512_mask_storeu_epi8(p->data[i], p->bytes[i], (__m512i)x[i]);
}

SW_TARGET_AVX512 void sw_chacha20_xor_avx512(const sw_chacha20_lanes *lanes, const sw_aead_job *jobs,
                                             size_t count)
{
    static const word ramp = { 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15 };
    pass p = { 0 };
    uint32_t lane = 0;
    for (uint32_t job = 0; job < count; job++) {
        uint8_t *data = jobs[job].data;
        for (size_t len = jobs[job].len, at = 0; at < len;) {
            /* This job takes all the free lanes, and the next takes back those that it does not use. */
            __mmask16 free_lanes = (__mmask16)(0xffffu << lane);
            word counters = ramp + ((uint32_t)(at / BLOCK) + 1 - lane);
            p.job = (word)_mm512_mask_set1_epi32((__m512i)p.job, free_lanes, (int)job);
            p.counter = (word)_mm512_mask_mov_epi32((__m512i)p.counter, free_lanes, (__m512i)counters);
            for (; lane < LANES && at < len; lane++, at += BLOCK) {
                p.data[lane] = data + at;
                p.bytes[lane] = sw_byte_mask(len - at);
            }
            if (lane == LANES) {
                run(lanes, &p);
                lane = 0;
            }
        }
    }
    if (lane == 0)
        return;
    for (; lane < LANES; lane++) {
        p.data[lane] = p.data[0];
        p.bytes[lane] = 0;
    }
    run(lanes, &p);
}
