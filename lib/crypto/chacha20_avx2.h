/* What the AVX2 ChaCha20 kernels share. */
#pragma once

#include <immintrin.h>

#include "core/bytes.h"
#include "crypto/avx2.h"
#include "crypto/in_order.h"

typedef sw_avx2_word word;

static const uint32_t chacha20_constants[4] = { 0x61707865, 0x3320646e, 0x79622d32, 0x6b206574 };

/* AVX2 cannot rotate, but whole bytes move in one shuffle. */
KERNEL word rotate(word x, int bits)
{
    if (bits % 8)
        return x << bits | x >> (32 - bits);
    uint32_t order = UINT32_C(0x03020100) << bits | UINT32_C(0x03020100) >> (32 - bits);
    word bytes = order + (word){ 0, 1, 2, 3, 0, 1, 2, 3 } * 0x04040404;
#ifdef __clang__
    __asm__("" : "+x"(bytes)); /* or it makes two shuffles of this one */
#endif
    return (word)_mm256_shuffle_epi8((__m256i)x, (__m256i)bytes);
}

/* Half a quarter round, on the first `width` columns (or with `skew` 1, diagonals), a step at a time.
 * Four columns leave no register to work in, so x[8] then lives in `parked`: compilers spill far more. */
KERNEL void half_round(word x[16], volatile word *parked, int width, int skew, int first_bits,
                       int second_bits)
{
#pragma GCC unroll 20
    for (int n = 0; n < 20; n++) {
        int step = n / 4, i = n % 4;
        word *a = &x[i], *b = &x[4 + (i + skew) % 4], *c = &x[8 + (i + 2 * skew) % 4],
             *d = &x[12 + (i + 3 * skew) % 4];
        if (i >= width)
            continue;
        if (step == 0) {
            *a += *b;
            IN_ORDER(*a);
        } else if (step == 1) {
            *d ^= *a;
            IN_ORDER(*d);
        } else if (step == 2) {
            *d = rotate(*d, first_bits);
            IN_ORDER(*d);
        } else if (step == 3) {
            bool in_memory = parked && c == &x[8];
            *c = (in_memory ? *parked : *c) + *d;
            if (in_memory)
                *parked = *c;
            *b ^= *c;
            IN_ORDER(*b);
        } else {
            *b = rotate(*b, second_bits);
            IN_ORDER(*b);
        }
    }
}

KERNEL void quarter_rounds(word x[16], volatile word *parked, int width, int skew)
{
    half_round(x, parked, width, skew, 16, 12);
    half_round(x, parked, width, skew, 8, 7);
}

/* `out` is `in`, or clear of it. */
KERNEL void xor_bytes(uint8_t *out, const uint8_t *in, const uint8_t *stream, size_t len)
{
    size_t at = 0;
    for (; len - at >= sizeof(word); at += sizeof(word))
        _mm256_storeu_si256((void *)(out + at), _mm256_loadu_si256((const void *)(in + at)) ^
                                                    _mm256_loadu_si256((const void *)(stream + at)));
    if (at == len)
        return;
    if (len & 16) {
        _mm_storeu_si128((void *)(out + at), _mm_loadu_si128((const void *)(in + at)) ^
                                                 _mm_loadu_si128((const void *)(stream + at)));
        at += 16;
    }
#pragma GCC unroll 4
    for (int shift = 3; shift >= 0; shift--) {
        size_t width = (size_t)1 << shift;
        if (len & width) {
            sw_store_le(out + at, sw_load_le(in + at, width) ^ sw_load_le(stream + at, width), width);
            at += width;
        }
    }
}

static inline const uint8_t *input_of(const sw_aead_job *job, bool sealing)
{
    return sealing && job->source ? job->source : job->data;
}
