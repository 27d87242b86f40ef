/* Poly1305 on the scalar multiplier of x86-64, in pieces that a kernel can put between its vector steps. */
#pragma once

#include <immintrin.h>

#include "core/bytes.h"
#include "crypto/avx2.h"

typedef unsigned long long limb; /* the type that the carry intrinsics take */

typedef struct {
    limb low, high;
} wide;

/* A number modulo 2^130 - 5. Between blocks `top` is at most 4. */
typedef struct {
    limb low, high, top;
} element;

typedef struct {
    element h;
    wide r;
} poly1305;

KERNEL wide times(limb a, limb b)
{
    __extension__ unsigned __int128 product = (unsigned __int128)a * b;
    return (wide){ (limb)product, (limb)(product >> 64) };
}

KERNEL wide add_wide(wide a, wide b)
{
    limb low, high;
    _addcarry_u64(_addcarry_u64(0, a.low, b.low, &low), a.high, b.high, &high);
    return (wide){ low, high };
}

KERNEL element add(element a, element b)
{
    limb low, high, top;
    unsigned char carry = _addcarry_u64(0, a.low, b.low, &low);
    _addcarry_u64(_addcarry_u64(carry, a.high, b.high, &high), a.top, b.top, &top);
    return (element){ low, high, top };
}

/* Five times x / 4, rounded down first: what x times 2^128 leaves at the bottom. x % 4 stays at the top. */
KERNEL limb wrap(limb x)
{
    return (x >> 2) + (x & ~(limb)3);
}

KERNEL poly1305 poly1305_start(const uint8_t key[SW_POLY1305_KEY_SIZE])
{
    return (poly1305){ .r = { sw_load_le(key, 8) & 0x0ffffffc0fffffff,
                              sw_load_le(key + 8, 8) & 0x0ffffffc0ffffffc } };
}

/* (h + block) r. The halves of r are below 2^60, and 4 divides the high one. */
KERNEL void absorb_halves(poly1305 *p, limb low, limb high)
{
    element h = add(p->h, (element){ low, high, 1 });
    wide r = p->r;
    limb wrapped = r.high + (r.high >> 2);
    wide d0 = add_wide(times(h.low, r.low), times(h.high, wrapped));
    wide d1 = add_wide(times(h.low, r.high), times(h.high, r.low));
    d1 = add_wide(d1, (wide){ d0.high + h.top * wrapped, h.top * r.low });
    p->h = add((element){ d0.low, d1.low, d1.high & 3 }, (element){ .low = wrap(d1.high) });
}

KERNEL void poly1305_block(poly1305 *p, const uint8_t block[SW_POLY1305_BLOCK])
{
    absorb_halves(p, sw_load_le(block, 8), sw_load_le(block + 8, 8));
}

/* Fewer than eight bytes, padded with zeros. */
KERNEL limb load_short(const uint8_t *bytes, size_t len)
{
    if (len >= 4)
        return sw_load_le(bytes, 4) | sw_load_le(bytes + len - 4, 4) << 8 * (len - 4);
    limb value = 0;
    while (len--)
        value = value << 8 | bytes[len];
    return value;
}

/* Pads the last block with zeros, as the AEAD does. */
SW_TARGET_AVX2 static inline void poly1305_absorb(poly1305 *state, const uint8_t *bytes, size_t len)
{
    poly1305 p = *state;
    for (; len >= SW_POLY1305_BLOCK; bytes += SW_POLY1305_BLOCK, len -= SW_POLY1305_BLOCK)
        poly1305_block(&p, bytes);
    if (len) {
        limb rest = load_short(bytes + (len & 8), len & 7);
        absorb_halves(&p, len & 8 ? sw_load_le(bytes, 8) : rest, len & 8 ? rest : 0);
    }
    state->h = p.h;
}

/* h is below twice the prime. If h + 5 reaches 2^130 it is at least the prime, and subtracting that is adding
 * 5, in the 128 bits that count. */
KERNEL void poly1305_finish(poly1305 *p, const uint8_t key[SW_POLY1305_KEY_SIZE], const sw_aead_job *job,
                            uint8_t tag[SW_AEAD_TAG_SIZE])
{
    absorb_halves(p, job->ad_len, job->len);
    element h = add(p->h, (element){ .low = wrap(add(p->h, (element){ .low = 5 }).top) });
    h = add(h, (element){ sw_load_le(key + 16, 8), sw_load_le(key + 24, 8), 0 });
    sw_store_le(tag, h.low, 8);
    sw_store_le(tag + 8, h.high, 8);
}
