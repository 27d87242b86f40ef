/* Eight ChaCha20 blocks at a time. A lane takes the next block of whichever job has one left, so no lane
 * idles however the lengths fall. */
#include "crypto/chacha20_avx2.h"

#include "core/util.h"

enum { LANES = SW_AVX2_LANES, BLOCK = SW_CHACHA20_BLOCK };

static const word ramp = { 0, 1, 2, 3, 4, 5, 6, 7 };

/* The blocks that one pass works on, and the runs of bytes that they cover. */
typedef struct {
    word job, counter;
    struct {
        const uint8_t *in;
        uint8_t *out;
        size_t lane, len;
    } runs[LANES];
    size_t run_count;
} pass;

/* Transposes two 4 x 4 matrices, one in each half of the vectors. */
KERNEL void transpose(word x[4])
{
    __m256i a = _mm256_unpacklo_epi32((__m256i)x[0], (__m256i)x[1]);
    __m256i b = _mm256_unpackhi_epi32((__m256i)x[0], (__m256i)x[1]);
    __m256i c = _mm256_unpacklo_epi32((__m256i)x[2], (__m256i)x[3]);
    __m256i d = _mm256_unpackhi_epi32((__m256i)x[2], (__m256i)x[3]);
    x[0] = (word)_mm256_unpacklo_epi64(a, c);
    x[1] = (word)_mm256_unpackhi_epi64(a, c);
    x[2] = (word)_mm256_unpacklo_epi64(b, d);
    x[3] = (word)_mm256_unpackhi_epi64(b, d);
}

/* Word i of the initial state, for the job and counter that each lane has. */
KERNEL word initial(const sw_group_keys *keys, int i, word job, word counter)
{
    if (i < 4)
        return (word){ 0 } + chacha20_constants[i];
    if (i == 12)
        return counter;
    return (word)_mm256_permutevar8x32_epi32((__m256i)keys->cipher[i < 12 ? i - 4 : i - 5], (__m256i)job);
}

KERNEL void keystream(word x[16], const sw_group_keys *keys, word job, word counter)
{
    word start[16];
#pragma GCC unroll 16
    for (int i = 0; i < 16; i++)
        x[i] = start[i] = initial(keys, i, job, counter);
    volatile word parked = x[8];
    for (int round = 0; round < 20; round += 2) {
        quarter_rounds(x, &parked, 4, 0);
        quarter_rounds(x, &parked, 4, 1);
    }
    x[8] = parked;
#pragma GCC unroll 16
    for (int i = 0; i < 16; i++)
        x[i] += start[i];
}

KERNEL __m128i load_nonce(const sw_aead_job *job)
{
    return _mm_set_epi64x((long long)sw_load_le(job->nonce + 8, 4), (long long)sw_load_le(job->nonce, 8));
}

SW_TARGET_AVX2 void sw_chacha20_start_avx2(sw_group_keys *keys, const sw_aead_group *group)
{
    word x[16];
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++) {
        const sw_aead_job *low = group->jobs[i < group->count ? i : 0];
        const sw_aead_job *high = group->jobs[4 + i < group->count ? 4 + i : 0];
        x[i] = (word)_mm256_loadu2_m128i((const void *)high->key, (const void *)low->key);
        x[4 + i] = (word)_mm256_loadu2_m128i((const void *)(high->key + 16), (const void *)(low->key + 16));
        x[8 + i] = (word)_mm256_set_m128i(load_nonce(high), load_nonce(low));
    }
    transpose(x);
    transpose(x + 4);
    transpose(x + 8);
#pragma GCC unroll 11
    for (size_t i = 0; i < SW_COUNT(keys->cipher); i++)
        keys->cipher[i] = x[i];

    keystream(x, keys, ramp, (word){ 0 });
#pragma GCC unroll 8
    for (size_t i = 0; i < SW_COUNT(keys->one_time); i++)
        keys->one_time[i] = x[i];
}

SW_TARGET_AVX2 static void run(const sw_group_keys *keys, const pass *p)
{
    word x[16], stream[LANES][2];
    keystream(x, keys, p->job, p->counter);
#pragma GCC unroll 2
    for (size_t half = 0; half < 2; half++) {
        word *low = x + 8 * half, *high = low + 4;
        transpose(low);
        transpose(high);
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; i++) {
            stream[i][half] = __builtin_shufflevector(low[i], high[i], 0, 1, 2, 3, 8, 9, 10, 11);
            stream[4 + i][half] = __builtin_shufflevector(low[i], high[i], 4, 5, 6, 7, 12, 13, 14, 15);
        }
    }
    for (size_t i = 0; i < p->run_count; i++)
        xor_bytes(p->runs[i].out, p->runs[i].in, (const uint8_t *)stream + p->runs[i].lane * BLOCK,
                  p->runs[i].len);
}

SW_TARGET_AVX2 void sw_chacha20_xor_avx2(const sw_group_keys *keys, const sw_aead_group *group, bool sealing)
{
    pass p;
    p.job = p.counter = (word){ 0 };
    p.run_count = 0;
    size_t lane = 0;
    for (uint32_t i = 0; i < group->count; i++) {
        const sw_aead_job *job = group->jobs[i];
        for (size_t at = 0, len; at < job->len; at += len) {
            /* This job takes all the free lanes, and the next takes back those that it does not use. */
            __m256i taken = _mm256_cmpgt_epi32(_mm256_set1_epi32((int)lane), (__m256i)ramp);
            word counters = ramp + (uint32_t)(at / BLOCK + 1 - lane);
            p.job = (word)_mm256_blendv_epi8(_mm256_set1_epi32((int)i), (__m256i)p.job, taken);
            p.counter = (word)_mm256_blendv_epi8((__m256i)counters, (__m256i)p.counter, taken);

            len = SW_MIN(job->len - at, (LANES - lane) * BLOCK);
            p.runs[p.run_count].in = input_of(job, sealing) + at;
            p.runs[p.run_count].out = job->data + at;
            p.runs[p.run_count].lane = lane;
            p.runs[p.run_count++].len = len;
            lane += (len + BLOCK - 1) / BLOCK;
            if (lane == LANES) {
                run(keys, &p);
                lane = p.run_count = 0;
            }
        }
    }
    if (lane)
        run(keys, &p);
}
