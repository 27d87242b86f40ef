/* What is done to one coefficient at a time: sums, rounding and packing (section 4.2.1). */
#include "crypto/mlkem/poly.h"

#include "crypto/mlkem/field.h"

void sw_mlkem_add(sw_mlkem_poly *f, const sw_mlkem_poly *g)
{
    for (size_t i = 0; i < N; i++)
        f->c[i] = reduce((uint32_t)f->c[i] + g->c[i]);
}

void sw_mlkem_subtract(sw_mlkem_poly *f, const sw_mlkem_poly *g)
{
    for (size_t i = 0; i < N; i++)
        f->c[i] = reduce((uint32_t)f->c[i] + Q - g->c[i]);
}

static uint32_t low_bits(uint32_t x, unsigned bits)
{
    return x & ((1U << bits) - 1);
}

void sw_mlkem_compress(sw_mlkem_poly *f, unsigned bits)
{
    for (size_t i = 0; i < N; i++)
        f->c[i] = (uint16_t)low_bits(quotient(((uint32_t)f->c[i] << bits) + Q / 2), bits);
}

void sw_mlkem_decompress(sw_mlkem_poly *f, unsigned bits)
{
    /* The secret message comes through here a bit at a time. */
    for (size_t i = 0; i < N; i++)
        f->c[i] = (uint16_t)((opaque(f->c[i]) * Q + (1U << (bits - 1))) >> bits);
}

/* Algorithm 5. */
void sw_mlkem_encode(uint8_t *bytes, const sw_mlkem_poly *f, unsigned bits)
{
    uint32_t pending = 0;
    unsigned held = 0;
    for (size_t i = 0; i < N; i++) {
        pending |= (uint32_t)f->c[i] << held;
        for (held += bits; held >= 8; held -= 8) {
            *bytes++ = (uint8_t)pending;
            pending >>= 8;
        }
    }
}

/* Algorithm 6. */
bool sw_mlkem_decode(sw_mlkem_poly *f, const uint8_t *bytes, unsigned bits)
{
    uint32_t pending = 0, changed = 0;
    unsigned held = 0;
    for (size_t i = 0; i < N; i++) {
        for (; held < bits; held += 8)
            pending |= (uint32_t)*bytes++ << held;
        uint32_t value = low_bits(pending, bits);
        f->c[i] = reduce(value);
        changed |= f->c[i] ^ value;
        pending >>= bits;
        held -= bits;
    }
    return changed == 0;
}
