/* The Poly1305 tag of one job, on the scalar multiplier, which has no powers of r to set up. */
#include <immintrin.h>

#include "core/bytes.h"
#include "crypto/avx2.h"

#define KERNEL __attribute__((always_inline)) static inline

enum { BLOCK = 16 };

typedef unsigned long long limb; /* the type that the carry intrinsics take */

typedef struct {
    limb low, high;
} wide;

/* A number modulo 2^130 - 5. Between blocks `top` is at most 4. */
typedef struct {
    limb low, high, top;
} element;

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

/* (h + block) r. The halves of r are below 2^60, and 4 divides the high one. */
KERNEL element absorb_block(element h, wide r, limb low, limb high)
{
    h = add(h, (element){ low, high, 1 });
    wide d0 = add_wide(times(h.low, r.low), times(h.high, wrap(r.high)));
    wide d1 = add_wide(times(h.low, r.high), times(h.high, r.low));
    d1 = add_wide(d1, (wide){ d0.high + h.top * wrap(r.high), h.top * r.low });
    return add((element){ d0.low, d1.low, d1.high & 3 }, (element){ .low = wrap(d1.high) });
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

KERNEL element absorb(element h, wide r, const uint8_t *bytes, size_t len)
{
    for (; len >= BLOCK; bytes += BLOCK, len -= BLOCK)
        h = absorb_block(h, r, sw_load_le(bytes, 8), sw_load_le(bytes + 8, 8));
    if (len == 0)
        return h;
    limb rest = load_short(bytes + (len & 8), len & 7);
    return absorb_block(h, r, len & 8 ? sw_load_le(bytes, 8) : rest, len & 8 ? rest : 0);
}

void sw_poly1305_single_avx2(const uint8_t key[SW_POLY1305_KEY_SIZE], const sw_aead_job *job,
                             uint8_t tag[SW_AEAD_TAG_SIZE])
{
    wide r = { sw_load_le(key, 8) & 0x0ffffffc0fffffff, sw_load_le(key + 8, 8) & 0x0ffffffc0ffffffc };
    element h = absorb((element){ 0 }, r, job->ad, job->ad_len);
    h = absorb_block(absorb(h, r, job->data, job->len), r, job->ad_len, job->len);

    /* h is below twice the prime. If h + 5 reaches 2^130 it is at least the prime, and subtracting that is
     * adding 5, in the 128 bits that count. */
    h = add(h, (element){ .low = wrap(add(h, (element){ .low = 5 }).top) });
    h = add(h, (element){ sw_load_le(key + 16, 8), sw_load_le(key + 24, 8), 0 });
    sw_store_le(tag, h.low, 8);
    sw_store_le(tag + 8, h.high, 8);
}
