/* Eight Poly1305 tags at a time, one job to a lane, in two sets of four whose chains overlap.
 *
 * With a job to a lane the only multiplier is r itself, whose words are clamped to 28 bits. So limbs can have
 * 32 bits, not 26: a block takes 20 products, not 25, and since the multiplier reads only the low 32 bits of
 * a lane, a carry needs no mask. */
#include <immintrin.h>

#include "core/util.h"
#include "crypto/avx2.h"
#include "crypto/in_order.h"

#define LOW UINT64_C(0xffffffff)

enum { LANES = 4, BLOCK = SW_POLY1305_BLOCK };

typedef uint64_t word __attribute__((vector_size(32)));

/* A number modulo 2^130 - 5. Only the low 32 bits of a limb count, and the last limb is below 2^31. */
typedef struct {
    word limb[5];
} element;

/* A block as two 64-bit halves, and the bit above them. */
typedef struct {
    word low, high, top;
} block;

/* Four jobs. A block is added after the multiplication, so h still owes one at the end. */
typedef struct {
    element h;
    word r[4];
    word wrapped[4]; /* 5/4 of r[1] to r[3], which 4 divides: 2^128 is 5/4 */
    word len;
    const uint8_t *data[LANES];
    size_t shortest, longest;
} set;

KERNEL word times(word a, word b)
{
    return (word)_mm256_mul_epu32((__m256i)a, (__m256i)b);
}

/* From four sums below 2^63, and what already stands above them. */
KERNEL element carry(const word d[4], word top)
{
    element e = { { d[0] } };
#pragma GCC unroll 4
    for (int i = 1; i < 5; i++)
        e.limb[i] = (i < 4 ? d[i] : top) + (e.limb[i - 1] >> 32);
    return e;
}

/* Five times x / 4, rounded down first: what x times 2^128 leaves at the bottom. x % 4 stays at the top. */
KERNEL word wrap(word x)
{
    return (x >> 2) + (x & ~UINT64_C(3));
}

/* h r + m. No sum reaches 5.4 times 2^60, which keeps the last limb below 2^31. */
KERNEL element multiply_add(element h, const set *s, block m)
{
    word d[4] = { m.low & LOW, m.low >> 32, m.high & LOW, m.high >> 32 };
#pragma GCC unroll 20
    for (int n = 0; n < 20; n++) {
        int from = n / 4, to = n % 4;
        if (from == 4 && to == 0)
            continue;
        d[to] += times(h.limb[from], to >= from ? s->r[to - from] : s->wrapped[4 + to - from]);
        IN_ORDER(d[to]);
    }
    word top = times(h.limb[4], s->r[0]);
    d[0] += wrap(top);
    return carry(d, (top & 3) + m.top);
}

KERNEL block load(const uint8_t *a, const uint8_t *b, const uint8_t *c, const uint8_t *d)
{
    __m256i even = _mm256_loadu2_m128i((const void *)c, (const void *)a);
    __m256i odd = _mm256_loadu2_m128i((const void *)d, (const void *)b);
    return (block){ (word)_mm256_unpacklo_epi64(even, odd), (word)_mm256_unpackhi_epi64(even, odd),
                    (word){ 0 } + 1 };
}

KERNEL element absorb_whole(element h, const set *s, size_t at)
{
    return multiply_add(h, s, load(s->data[0] + at, s->data[1] + at, s->data[2] + at, s->data[3] + at));
}

/* A block that some lanes have only in part, or not at all. It can be read whole, since room for a tag
 * follows the data. */
KERNEL element absorb_ragged(element h, const set *s, size_t at)
{
    block m = load(s->data[0] + SW_MIN(at, s->len[0]), s->data[1] + SW_MIN(at, s->len[1]),
                   s->data[2] + SW_MIN(at, s->len[2]), s->data[3] + SW_MIN(at, s->len[3]));
    __m256i bits = (__m256i)((s->len - at) << 3), ones = _mm256_set1_epi8(-1);
    __m256i active = _mm256_cmpgt_epi64(bits, _mm256_setzero_si256());
    m.low &= ~(word)_mm256_sllv_epi64(ones, bits);
    m.high &= ~(word)_mm256_sllv_epi64(ones, bits - 64) & (word)(bits > 64);
    element next = multiply_add(h, s, m);
#pragma GCC unroll 5
    for (int i = 0; i < 5; i++)
        h.limb[i] = (word)_mm256_blendv_epi8((__m256i)h.limb[i], (__m256i)next.limb[i], active);
    return h;
}

KERNEL word key_word(const sw_group_keys *keys, size_t first, size_t i)
{
    return (word)_mm256_cvtepu32_epi64(_mm_load_si128((const __m128i *)&keys->one_time[i] + first / LANES));
}

KERNEL void start(set *s, const sw_group_keys *keys, const sw_aead_group *group, size_t first)
{
    word len = { 0 };
    s->shortest = SIZE_MAX;
    s->longest = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < LANES; i++) {
        const sw_aead_job *job = group->jobs[first + i < group->count ? first + i : first];
        s->data[i] = job->data;
        len[i] = job->len;
        s->shortest = SW_MIN(s->shortest, job->len);
        s->longest = SW_MAX(s->longest, job->len);
    }
    s->len = len;
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++) {
        s->r[i] = key_word(keys, first, i) & (i ? 0x0ffffffc : 0x0fffffff);
        s->wrapped[i] = wrap(s->r[i]);
    }
#pragma GCC unroll 5
    for (size_t i = 0; i < 5; i++)
        s->h.limb[i] = (word){ 0 };
}

/* h + x, for an x below 2^63. */
KERNEL element add(element h, word x)
{
    return carry((word[]){ (h.limb[0] & LOW) + x, h.limb[1] & LOW, h.limb[2] & LOW, h.limb[3] & LOW },
                 h.limb[4]);
}

/* Once its top is wrapped, h is below twice the prime. If h + 5 then reaches 2^130 it is at least the prime,
 * and subtracting that is adding 5, in the 128 bits that count. */
KERNEL void finish(element h, const sw_group_keys *keys, size_t first, uint8_t (*tags)[SW_AEAD_TAG_SIZE])
{
    word wrapped = wrap(h.limb[4]), d[4];
    h.limb[4] &= 3;
    wrapped += wrap(add(h, wrapped + 5).limb[4]);
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++)
        d[i] = (h.limb[i] & LOW) + key_word(keys, first, 4 + i);
    d[0] += wrapped;
    h = carry(d, (word){ 0 });

    word low = (h.limb[0] & LOW) | h.limb[1] << 32, high = (h.limb[2] & LOW) | h.limb[3] << 32;
    _mm256_storeu2_m128i((void *)tags[first + 2], (void *)tags[first],
                         _mm256_unpacklo_epi64((__m256i)low, (__m256i)high));
    _mm256_storeu2_m128i((void *)tags[first + 3], (void *)tags[first + 1],
                         _mm256_unpackhi_epi64((__m256i)low, (__m256i)high));
}

/* Returns how many bytes of each job it took. */
KERNEL size_t absorb_both(set s[2])
{
    size_t at = 0;
    element first = s[0].h, second = s[1].h;
    for (size_t common = SW_MIN(s[0].shortest, s[1].shortest); at + BLOCK <= common; at += BLOCK) {
        first = absorb_whole(first, &s[0], at);
        second = absorb_whole(second, &s[1], at);
    }
    s[0].h = first;
    s[1].h = second;
    return at;
}

KERNEL element absorb_rest(const set *s, size_t at)
{
    element h = s->h;
    for (; at + BLOCK <= s->shortest; at += BLOCK)
        h = absorb_whole(h, s, at);
    for (; at < s->longest; at += BLOCK)
        h = absorb_ragged(h, s, at);
    h = multiply_add(h, s, (block){ .high = s->len, .top = (word){ 0 } + 1 });
    return multiply_add(h, s, (block){ 0 });
}

SW_TARGET_AVX2 void sw_poly1305_tags_avx2(const sw_group_keys *keys, const sw_aead_group *group,
                                          uint8_t (*tags)[SW_AEAD_TAG_SIZE])
{
    set sets[2];
    size_t count = group->count > LANES ? 2 : 1;
    for (size_t i = 0; i < count; i++)
        start(&sets[i], keys, group, i * LANES);
    size_t at = count == 2 ? absorb_both(sets) : 0;
    for (size_t i = 0; i < count; i++)
        finish(absorb_rest(&sets[i], at), keys, i * LANES, tags);
}
