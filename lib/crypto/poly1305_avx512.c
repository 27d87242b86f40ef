/* Eight Poly1305 tags at a time, one job to a lane, on the 52-bit multiplier. */
#include <immintrin.h>

#include "core/bytes.h"
#include "core/cpu.h"
#include "core/util.h"
#include "crypto/lanes.h"

#define KERNEL SW_TARGET_AVX512 __attribute__((always_inline)) static inline
#define LOW(bits) ((UINT64_C(1) << (bits)) - 1)

enum { LANES = SW_POLY1305_LANES, BLOCK = 16, STRIDE = 4 * BLOCK };

typedef uint64_t word __attribute__((vector_size(64)));

/* A number modulo 2^130 - 5 in limbs of 44, 44 and 42 bits, each of which may run one bit over. */
typedef struct {
    word limb[3];
} element;

/* Since 2^132 is 20, a product that lands beyond the top limb wraps round with a factor of 20. */
typedef struct {
    word limb[3], wrapped[3];
} multiplier;

/* Sums of the low and the high 52 bits of products. Twelve to a limb stay below 2^56 and 2^46. */
typedef struct {
    word low[3], high[3];
} product;

/* One stretch of bytes for each lane. */
typedef struct {
    const uint8_t *data[LANES];
    uint64_t len[LANES];
} message;

KERNEL element from_halves(word low, word high, uint64_t bit_128)
{
    return (element){ { low & LOW(44), (low >> 44 | high << 20) & LOW(44), high >> 24 | bit_128 << 40 } };
}

KERNEL element add(element a, element b)
{
    return (element){ { a.limb[0] + b.limb[0], a.limb[1] + b.limb[1], a.limb[2] + b.limb[2] } };
}

KERNEL multiplier multiplier_of(element e)
{
    multiplier m;
#pragma GCC unroll 3
    for (int i = 0; i < 3; i++) {
        m.limb[i] = e.limb[i];
        m.wrapped[i] = (e.limb[i] << 4) + (e.limb[i] << 2);
    }
    return m;
}

KERNEL void multiply_add(product *p, element a, const multiplier *b)
{
#pragma GCC unroll 9
    for (int n = 0; n < 9; n++) {
        int from = n / 3, to = n % 3;
        __m512i x = (__m512i)a.limb[from],
                y = (__m512i)(to >= from ? b->limb[to - from] : b->wrapped[3 + to - from]);
        p->low[to] = (word)_mm512_madd52lo_epu64((__m512i)p->low[to], x, y);
        p->high[to] = (word)_mm512_madd52hi_epu64((__m512i)p->high[to], x, y);
    }
}

KERNEL element reduce(product p)
{
    word middle = p.low[1] + (p.low[0] >> 44) + (p.high[0] << 8);
    word top = p.low[2] + (middle >> 44) + (p.high[1] << 8);
    word over = (top >> 42) + (p.high[2] << 10);
    word bottom = (p.low[0] & LOW(44)) + over + (over << 2);
    return (element){ { bottom & LOW(44), (middle & LOW(44)) + (bottom >> 44), top & LOW(42) } };
}

KERNEL element multiply(element a, const multiplier *b)
{
    product p = { 0 };
    multiply_add(&p, a, b);
    return reduce(p);
}

/* From 64 bytes of each lane to the halves of four blocks, each across the lanes. */
KERNEL void transpose(word x[8])
{
    __m512i t[8];
#pragma GCC unroll 4
    for (int i = 0; i < 8; i += 2) {
        t[i] = _mm512_unpacklo_epi64((__m512i)x[i], (__m512i)x[i + 1]);
        t[i + 1] = _mm512_unpackhi_epi64((__m512i)x[i], (__m512i)x[i + 1]);
    }
#pragma GCC unroll 2
    for (int i = 0; i < 2; i++) {
        __m512i a = _mm512_shuffle_i64x2(t[i], t[i + 2], 0x88),
                b = _mm512_shuffle_i64x2(t[i], t[i + 2], 0xdd);
        __m512i c = _mm512_shuffle_i64x2(t[i + 4], t[i + 6], 0x88);
        __m512i d = _mm512_shuffle_i64x2(t[i + 4], t[i + 6], 0xdd);
        x[i] = (word)_mm512_shuffle_i64x2(a, c, 0x88);
        x[i + 2] = (word)_mm512_shuffle_i64x2(b, d, 0x88);
        x[i + 4] = (word)_mm512_shuffle_i64x2(a, c, 0xdd);
        x[i + 6] = (word)_mm512_shuffle_i64x2(b, d, 0xdd);
    }
}

/* While every lane has four whole blocks left, they share one reduction: (h + a)r^4 + br^3 + cr^2 + dr. */
KERNEL element absorb_strides(element h, const multiplier *r, const message *m, size_t len)
{
    multiplier powers[4] = { [3] = *r };
    for (int i = 3; i > 0; i--)
        powers[i - 1] =
            multiplier_of(multiply((element){ { r->limb[0], r->limb[1], r->limb[2] } }, &powers[i]));
    for (size_t at = 0; at < len; at += STRIDE) {
        word x[8];
        product p = { 0 };
#pragma GCC unroll 8
        for (int lane = 0; lane < LANES; lane++)
            x[lane] = (word)_mm512_loadu_si512(m->data[lane] + at);
        transpose(x);
#pragma GCC unroll 3
        for (size_t i = 1; i < 4; i++)
            multiply_add(&p, from_halves(x[2 * i], x[2 * i + 1], 1), &powers[i]);
        multiply_add(&p, add(h, from_halves(x[0], x[1], 1)), &powers[0]);
        h = reduce(p);
    }
    sw_wipe(powers, sizeof powers);
    return h;
}

/* Up to four blocks, of the lanes that still have any. The AEAD pads with zeros, as a masked load does. */
KERNEL element absorb_ragged(element h, const multiplier *r, const message *m, size_t at)
{
    word x[8];
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++)
        x[lane] = at < m->len[lane]
                      ? (word)_mm512_maskz_loadu_epi8(sw_byte_mask(m->len[lane] - at), m->data[lane] + at)
                      : (word){ 0 };
    transpose(x);
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++) {
        __mmask8 active =
            _mm512_cmpgt_epu64_mask(_mm512_loadu_si512(m->len), (__m512i)((word){ 0 } + at + i * BLOCK));
        if (!active)
            break;
        element next = multiply(add(h, from_halves(x[2 * i], x[2 * i + 1], 1)), r);
#pragma GCC unroll 3
        for (int limb = 0; limb < 3; limb++)
            h.limb[limb] =
                (word)_mm512_mask_mov_epi64((__m512i)h.limb[limb], active, (__m512i)next.limb[limb]);
    }
    return h;
}

SW_TARGET_AVX512 static element absorb(element h, const multiplier *r, const message *m)
{
    size_t shortest = SIZE_MAX, longest = 0;
    for (int lane = 0; lane < LANES; lane++) {
        shortest = SW_MIN(shortest, m->len[lane]);
        longest = SW_MAX(longest, m->len[lane]);
    }
    size_t at =
        shortest >= 2 * (size_t)STRIDE ? shortest - shortest % STRIDE : 0; /* the powers must pay off */
    if (at)
        h = absorb_strides(h, r, m, at);
    for (; at < longest; at += STRIDE)
        h = absorb_ragged(h, r, m, at);
    return h;
}

/* Makes the two lower limbs exact, and leaves any excess in the top one. */
KERNEL element carry(element e)
{
    word middle = e.limb[1] + (e.limb[0] >> 44);
    return (element){ { e.limb[0] & LOW(44), middle & LOW(44), e.limb[2] + (middle >> 44) } };
}

/* h is below twice the prime. If h + 5 reaches 2^130 it is at least the prime, and subtracting that is adding
 * 5, in the 128 bits that count. */
KERNEL element finish(element h, element pad)
{
    word excess = carry(add(h, (element){ { (word){ 0 } + 5 } })).limb[2] >> 42;
    h.limb[0] += excess + (excess << 2);
    return carry(add(h, pad));
}

/* Words 2i and 2i + 1 of the keys. */
KERNEL word key_quarter(const sw_poly1305_keys *keys, size_t first, size_t i)
{
    return (word)_mm512_cvtepu32_epi64(_mm256_loadu_si256((const void *)&keys->words[2 * i][first])) |
           (word)_mm512_cvtepu32_epi64(_mm256_loadu_si256((const void *)&keys->words[2 * i + 1][first]))
               << 32;
}

SW_TARGET_AVX512 void sw_poly1305_tags_avx512(const sw_poly1305_keys *keys, const sw_aead_job *jobs,
                                              size_t first, size_t count, uint8_t (*tags)[SW_AEAD_TAG_SIZE])
{
    message ad, ciphertext;
    for (size_t lane = 0; lane < LANES; lane++) {
        const sw_aead_job *job = &jobs[first + (lane < count ? lane : 0)];
        ad.data[lane] = job->ad;
        ad.len[lane] = job->ad_len;
        ciphertext.data[lane] = job->data;
        ciphertext.len[lane] = job->len;
    }
    multiplier r = multiplier_of(from_halves(key_quarter(keys, first, 0) & 0x0ffffffc0fffffff,
                                             key_quarter(keys, first, 1) & 0x0ffffffc0ffffffc, 0));
    element h = absorb(absorb((element){ 0 }, &r, &ad), &r, &ciphertext);
    element lengths =
        from_halves((word)_mm512_loadu_si512(ad.len), (word)_mm512_loadu_si512(ciphertext.len), 1);
    h = finish(multiply(add(h, lengths), &r),
               from_halves(key_quarter(keys, first, 2), key_quarter(keys, first, 3), 0));
    sw_wipe(&r, sizeof r);

    word low = h.limb[0] | h.limb[1] << 44, high = h.limb[1] >> 20 | h.limb[2] << 24;
    for (size_t lane = 0; lane < count; lane++) {
        sw_store_le(tags[first + lane], low[lane], 8);
        sw_store_le(tags[first + lane] + 8, high[lane], 8);
    }
}
