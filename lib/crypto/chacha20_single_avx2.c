/* Up to six ChaCha20 blocks of one job. A vector holds one row of two blocks, so nothing is transposed, and
 * three such pairs fit the registers. */
#include "crypto/chacha20_avx2.h"

KERNEL word both_halves(const void *row)
{
    return (word)_mm256_broadcastsi128_si256(_mm_loadu_si128(row));
}

/* Turns the rows so that the diagonals become columns, or back. The second row, which is the last to be
 * ready, stays. */
KERNEL void turn(word x[16], int pairs, bool back)
{
#pragma GCC unroll 3
    for (int i = 0; i < pairs; i++) {
        word *right = &x[back ? 8 + i : i], *left = &x[back ? i : 8 + i];
        *right = (word)_mm256_shuffle_epi32((__m256i)*right, 0x93);
        *left = (word)_mm256_shuffle_epi32((__m256i)*left, 0x39);
        x[12 + i] = (word)_mm256_shuffle_epi32((__m256i)x[12 + i], 0x4e);
    }
}

KERNEL void keystream(uint8_t *stream, const word start[4], int pairs)
{
    const word next_pair = { 2, 0, 0, 0, 2, 0, 0, 0 };
    word x[16];
#pragma GCC unroll 12
    for (int n = 0; n < 4 * pairs; n++)
        x[n % 4 * 4 + n / 4] = start[n % 4] + next_pair * (uint32_t)(n % 4 == 3 ? n / 4 : 0);
    for (int round = 0; round < 20; round += 2) {
        quarter_rounds(x, pairs, 0);
        turn(x, pairs, false);
        quarter_rounds(x, pairs, 0);
        turn(x, pairs, true);
    }
#pragma GCC unroll 6
    for (int n = 0; n < 2 * pairs; n++) {
        int pair = n / 2, row = n % 2 * 2;
        word upper = x[4 * row + pair] + start[row];
        word lower = x[4 * row + 4 + pair] + start[row + 1] + next_pair * (uint32_t)(row ? pair : 0);
        __m256i *out = (__m256i *)stream + 4 * (size_t)pair + n % 2;
        _mm256_storeu_si256(out, _mm256_permute2x128_si256((__m256i)upper, (__m256i)lower, 0x20));
        _mm256_storeu_si256(out + 2, _mm256_permute2x128_si256((__m256i)upper, (__m256i)lower, 0x31));
    }
}

SW_TARGET_AVX2 void sw_chacha20_single_avx2(uint8_t stream[SW_CHACHA20_STRETCH], const sw_aead_job *job,
                                            uint32_t counter, size_t wanted)
{
    uint32_t n[3];
    memcpy(n, job->nonce, sizeof n);
    const word start[4] = {
        both_halves(chacha20_constants),
        both_halves(job->key),
        both_halves(job->key + 16),
        { counter, n[0], n[1], n[2], counter + 1, n[0], n[1], n[2] },
    };
    if (wanted <= 4 * (size_t)SW_CHACHA20_BLOCK)
        keystream(stream, start, 2);
    else
        keystream(stream, start, 3);
}
