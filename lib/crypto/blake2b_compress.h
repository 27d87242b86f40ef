/* BLAKE2b's compression function, written once for scalars and vectors. The including file first defines
 * `word` (one 64-bit value for each lane), KERNEL (its function attributes) and rotate(word, bits), and may
 * include in_order.h. */
#pragma once

#include "crypto/blake2b.h"

#ifndef IN_ORDER
#define IN_ORDER(x) (void)0
#endif

enum { BLOCK_SIZE = 128 };

static const uint64_t blake2b_iv[8] = {
    0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
    0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
};

static const uint8_t blake2b_sigma[10][16] = {
    { 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15 },
    { 14, 10, 4, 8, 9, 15, 13, 6, 1, 12, 0, 2, 11, 7, 5, 3 },
    { 11, 8, 12, 0, 5, 2, 15, 13, 10, 14, 3, 6, 7, 1, 9, 4 },
    { 7, 9, 3, 1, 13, 12, 11, 14, 2, 6, 5, 10, 4, 0, 15, 8 },
    { 9, 0, 5, 7, 2, 4, 10, 15, 14, 1, 11, 12, 6, 8, 3, 13 },
    { 2, 12, 6, 10, 0, 11, 8, 3, 4, 13, 7, 5, 15, 14, 1, 9 },
    { 12, 5, 1, 15, 14, 13, 4, 10, 0, 7, 6, 3, 9, 2, 8, 11 },
    { 13, 11, 7, 14, 12, 1, 3, 9, 5, 0, 15, 4, 8, 6, 2, 10 },
    { 6, 15, 14, 9, 11, 3, 0, 8, 12, 2, 13, 7, 1, 4, 10, 5 },
    { 10, 2, 8, 4, 7, 6, 1, 5, 15, 11, 9, 14, 3, 12, 13, 0 },
};

/* Half of the function G, on all four columns (or with `skew` 1, diagonals) so that their chains overlap.
 * Only the first four words of our blocks are ever non-zero. */
KERNEL __attribute__((always_inline)) static inline void
half_mix(word v[16], const word m[4], const uint8_t *order, int skew, int first_bits, int second_bits)
{
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++, order += 2) {
        word *a = &v[i], *b = &v[4 + (i + skew) % 4], *c = &v[8 + (i + 2 * skew) % 4],
             *d = &v[12 + (i + 3 * skew) % 4];
        if (*order < 4) {
            *a += m[*order];
            IN_ORDER(*a);
        }
        *a += *b;
        *d = rotate(*d ^ *a, first_bits);
        IN_ORDER(*d);
        *c += *d;
        *b = rotate(*b ^ *c, second_bits);
        IN_ORDER(*b);
    }
}

/* Compresses 32 bytes padded to a block. `total` counts the bytes so far; `last` is all ones or zero. */
KERNEL __attribute__((always_inline)) static inline void compress(word h[8], const word m[4], uint64_t total,
                                                                  uint64_t last)
{
    word v[16];
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) {
        v[i] = h[i];
        v[8 + i] = (word){ 0 } + blake2b_iv[i];
    }
    v[12] ^= total;
    v[14] ^= last;
#pragma GCC unroll 12
    for (int round = 0; round < 12; round++) {
        const uint8_t *order = blake2b_sigma[round % 10];
        half_mix(v, m, order, 0, 32, 24);
        half_mix(v, m, order + 1, 0, 16, 63);
        half_mix(v, m, order + 8, 1, 32, 24);
        half_mix(v, m, order + 9, 1, 16, 63);
    }
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++)
        h[i] ^= v[i] ^ v[8 + i];
}

KERNEL __attribute__((always_inline)) static inline void compress_message(word h[8], const word m[4])
{
    compress(h, m, BLOCK_SIZE + SW_BLAKE2B_SIZE, UINT64_MAX);
}
