/* ChaCha20-Poly1305 for one job. A vector holds one row of two blocks, so nothing is transposed, and three
 * such pairs fit the registers. Poly1305 runs between the rounds, on scalar units that would otherwise idle.
 */
#include "core/util.h"
#include "crypto/chacha20_avx2.h"
#include "crypto/poly1305_scalar.h"

enum { BLOCK = SW_CHACHA20_BLOCK, STRETCH = 6 * BLOCK, STEP = 3 * SW_POLY1305_BLOCK };

typedef struct {
    word rows[4]; /* of the next two blocks */
    word stream[STRETCH / sizeof(word)];
    poly1305 mac;
} state;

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

KERNEL word initial(const state *s, int row, int pair)
{
    return s->rows[row] + (word){ 2, 0, 0, 0, 2, 0, 0, 0 } * (uint32_t)(row == 3 ? pair : 0);
}

/* Makes the next pairs of blocks, and meanwhile absorbs `steps` times STEP bytes, ten times at most. */
KERNEL void keystream(state *s, int pairs, const uint8_t *text, size_t steps)
{
    word x[16];
#pragma GCC unroll 12
    for (int n = 0; n < 4 * pairs; n++)
        x[n % 4 * 4 + n / 4] = initial(s, n % 4, n / 4);
    poly1305 mac = s->mac;
    for (size_t i = 0; i < steps; i++, text += STEP) {
        poly1305_block(&mac, text);
        quarter_rounds(x, NULL, pairs, 0);
        poly1305_block(&mac, text + SW_POLY1305_BLOCK);
        turn(x, pairs, false);
        half_round(x, NULL, pairs, 0, 16, 12);
        poly1305_block(&mac, text + STEP - SW_POLY1305_BLOCK);
        half_round(x, NULL, pairs, 0, 8, 7);
        turn(x, pairs, true);
    }
    s->mac.h = mac.h;
    for (size_t i = steps; i < 10; i++) {
        quarter_rounds(x, NULL, pairs, 0);
        turn(x, pairs, false);
        quarter_rounds(x, NULL, pairs, 0);
        turn(x, pairs, true);
    }
#pragma GCC unroll 6
    for (int n = 0; n < 2 * pairs; n++) {
        int pair = n / 2, row = n % 2 * 2;
        word upper = x[4 * row + pair] + initial(s, row, pair);
        word lower = x[4 * row + 4 + pair] + initial(s, row + 1, pair);
        s->stream[4 * pair + n % 2] = __builtin_shufflevector(upper, lower, 0, 1, 2, 3, 8, 9, 10, 11);
        s->stream[4 * pair + n % 2 + 2] = __builtin_shufflevector(upper, lower, 4, 5, 6, 7, 12, 13, 14, 15);
    }
    s->rows[3] = initial(s, 3, pairs);
}

/* The next STRETCH bytes of keystream, and Poly1305 over as many bytes at most. */
SW_TARGET_AVX2 __attribute__((noinline)) static void next_stretch(state *s, const uint8_t *text, size_t len)
{
    keystream(s, 3, text, len / STEP);
    if (len % STEP)
        poly1305_absorb(&s->mac, text + len - len % STEP, len % STEP);
}

SW_TARGET_AVX2 void sw_aead_single_avx2(const sw_aead_job *job, bool sealing, uint8_t tag[SW_AEAD_TAG_SIZE])
{
    uint32_t n[3];
    memcpy(n, job->nonce, sizeof n);
    state s;
    s.rows[0] = both_halves(chacha20_constants);
    s.rows[1] = both_halves(job->key);
    s.rows[2] = both_halves(job->key + 16);
    s.rows[3] = (word){ 0, n[0], n[1], n[2], 1, n[0], n[1], n[2] };
    s.mac = (poly1305){ 0 };
    if (job->len <= 3 * (size_t)BLOCK)
        keystream(&s, 2, NULL, 0);
    else
        next_stretch(&s, NULL, 0);

    uint8_t key[SW_POLY1305_KEY_SIZE];
    memcpy(key, s.stream, sizeof key);
    s.mac = poly1305_start(key);
    if (job->ad_len)
        poly1305_absorb(&s.mac, job->ad, job->ad_len);

    /* Poly1305 wants ciphertext: in sealing it is a stretch behind, and in opening it goes first. */
    const uint8_t *in = input_of(job, sealing), *stream = (const uint8_t *)s.stream;
    size_t at = 0, len = SW_MIN(job->len, (size_t)STRETCH - BLOCK);
    if (!sealing)
        poly1305_absorb(&s.mac, job->data, len);
    xor_bytes(job->data, in, stream + BLOCK, len);
    while (at + len < job->len) {
        size_t next = at + len, next_len = SW_MIN(job->len - next, (size_t)STRETCH);
        next_stretch(&s, job->data + (sealing ? at : next), sealing ? len : next_len);
        at = next;
        len = next_len;
        xor_bytes(job->data + at, in + at, stream, len);
    }
    if (sealing)
        poly1305_absorb(&s.mac, job->data + at, len);
    poly1305_finish(&s.mac, key, job, tag);
}
