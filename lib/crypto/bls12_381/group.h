/* A group on y^2 = x^3 + b, written once for both. The including file first defines:
 *
 *   field, point, term    the types, and F(name) and G(name), the names of their functions
 *   one                   of the field
 *   times_3b(), add_b()   on the field
 *   endomorphism()        which multiplies a point of the group by (-z)^DIGITS, almost for free
 *   DIGITS, POINT_SIZE
 *
 * A point (x, y, z) stands for (x / z, y / z). The formulas are those of Renes, Costello and Batina,
 * "Complete addition formulas for prime order elliptic curves", which hold for every pair of points. */
#pragma once

#include <assert.h>

#include "crypto/bls12_381/field.h"

enum { COMPRESSED = 0x80, IDENTITY = 0x40, HIGH_Y = 0x20, FLAGS = 0xe0 };
enum { PARTS = 4 / DIGITS, WINDOW = 5, WINDOWS = 64 * DIGITS / WINDOW + 1, MULTIPLES = 1 << (WINDOW - 1) };

static const field zero;

static point identity(void)
{
    return (point){ .y = one };
}

bool G(is_identity)(const point *a)
{
    return F(equal)(&a->z, &zero);
}

void G(negate)(point *out, const point *a)
{
    *out = *a;
    F(negate)(&out->y, &a->y);
}

/* a0 * b1 + a1 * b0 by Karatsuba, given a0 * b0 and a1 * b1. */
static void cross(field *out, const field *a0, const field *a1, const field *b0, const field *b1,
                  const field *a0b0, const field *a1b1)
{
    field a, b;
    F(add)(&a, a0, a1);
    F(add)(&b, b0, b1);
    F(mul)(out, &a, &b);
    F(sub)(out, out, a0b0);
    F(sub)(out, out, a1b1);
}

static void two_products(field *out, const field *a, const field *b, const field *c, const field *d)
{
    F(dot)(out, (F(product)[]){ { a, b }, { c, d } }, 2);
}

void G(add)(point *out, const point *a, const point *b)
{
    field xx, yy, zz, xy, yz, xz, sum, difference, t;
    F(mul)(&xx, &a->x, &b->x);
    F(mul)(&yy, &a->y, &b->y);
    F(mul)(&zz, &a->z, &b->z);
    cross(&xy, &a->x, &a->y, &b->x, &b->y, &xx, &yy);
    cross(&yz, &a->y, &a->z, &b->y, &b->z, &yy, &zz);
    cross(&xz, &a->x, &a->z, &b->x, &b->z, &xx, &zz);
    F(add)(&t, &xx, &xx);
    F(add)(&xx, &xx, &t);
    times_3b(&zz, &zz);
    times_3b(&xz, &xz);
    F(add)(&sum, &yy, &zz);
    F(sub)(&difference, &yy, &zz);

    F(negate)(&t, &yz);
    two_products(&out->x, &xy, &difference, &t, &xz);
    two_products(&out->y, &sum, &difference, &xx, &xz);
    two_products(&out->z, &yz, &sum, &xx, &xy);
}

void G(double)(point *out, const point *a)
{
    field yy, zz, xy, yz, eight_yy, sum, difference;
    F(square)(&yy, &a->y);
    F(square)(&zz, &a->z);
    F(mul)(&xy, &a->x, &a->y);
    F(mul)(&yz, &a->y, &a->z);
    times_3b(&zz, &zz);
    F(add)(&eight_yy, &yy, &yy);
    F(add)(&eight_yy, &eight_yy, &eight_yy);
    F(add)(&eight_yy, &eight_yy, &eight_yy);
    F(add)(&sum, &yy, &zz);
    F(add)(&difference, &zz, &zz);
    F(add)(&difference, &difference, &zz);
    F(sub)(&difference, &yy, &difference);

    F(mul)(&out->x, &difference, &xy);
    F(add)(&out->x, &out->x, &out->x);
    two_products(&out->y, &sum, &difference, &eight_yy, &zz);
    F(mul)(&out->z, &eight_yy, &yz);
}

bool G(equal)(const point *a, const point *b)
{
    point difference;
    G(negate)(&difference, b);
    G(add)(&difference, &difference, a);
    return G(is_identity)(&difference);
}

void G(times)(point *out, const point *a, uint64_t public_factor)
{
    point product = public_factor ? *a : identity();
    for (int bit = 62 - __builtin_clzll(public_factor | 1); bit >= 0; bit--) {
        G(double)(&product, &product);
        if (public_factor >> bit & 1)
            G(add)(&product, &product, a);
    }
    *out = product;
}

static void copy_if(point *out, const point *a, bool condition)
{
    F(copy_if)(&out->x, &a->x, condition);
    F(copy_if)(&out->y, &a->y, condition);
    F(copy_if)(&out->z, &a->z, condition);
}

/* A term made ready: its scalar in PARTS parts of base (-z)^DIGITS, each in signed windows. */
typedef struct {
    int8_t windows[PARTS][WINDOWS];
    point multiples[MULTIPLES]; /* from 1 */
} table;

/* Each window is from -15 to 16. The last has a bit to spare, so no carry is left. */
static void recode(int8_t windows[WINDOWS], uint64_t low, uint64_t high)
{
    uint64_t carry = 0;
    for (size_t i = 0; i < WINDOWS; i++) {
        uint64_t value = low % (1 << WINDOW) + carry;
        carry = (value + MULTIPLES - 1) >> WINDOW;
        windows[i] = (int8_t)((int)value - (int)(carry << WINDOW));
        low = low >> WINDOW | high << (64 - WINDOW);
        high >>= WINDOW;
    }
}

static void make_table(table *t, const term *from)
{
    uint64_t digits[4];
    sw_scalar_digits(digits, &from->scalar);
    for (size_t part = 0; part < PARTS; part++) {
        uint64_t low = digits[part * DIGITS], high = 0;
        if (DIGITS == 2)
            low = mul_add(digits[part * DIGITS + DIGITS - 1], SW_MINUS_Z, low, &high);
        recode(t->windows[part], low, high);
    }
    sw_wipe(digits, sizeof digits);
    t->multiples[0] = *from->point;
    for (size_t i = 1; i < MULTIPLES; i += 2) {
        G(double)(&t->multiples[i], &t->multiples[i / 2]);
        if (i + 1 < MULTIPLES)
            G(add)(&t->multiples[i + 1], &t->multiples[i], from->point);
    }
}

/* Reads every entry, whichever is wanted. */
static void look_up(point *out, const table *t, int8_t window)
{
    uint64_t negative = (uint8_t)window >> 7, size = ((uint64_t)window ^ mask_of(negative)) + negative;
    *out = identity();
    for (size_t i = 0; i < MULTIPLES; i++)
        copy_if(out, &t->multiples[i], word_is_zero(size ^ (i + 1)));
    field minus_y;
    F(negate)(&minus_y, &out->y);
    F(copy_if)(&out->y, &minus_y, negative);
}

/* One window of all the terms. Horner's rule applies the endomorphism once for each part, not each entry. */
static void sum_window(point *out, const table *tables, size_t count, size_t window)
{
    point entry;
    look_up(out, &tables[0], tables[0].windows[PARTS - 1][window]);
    for (size_t part = PARTS, first = 1; part--; first = 0) {
        for (size_t i = first; i < count; i++) {
            look_up(&entry, &tables[i], tables[i].windows[part][window]);
            G(add)(out, out, &entry);
        }
        if (part)
            endomorphism(out, out);
    }
}

/* Straus's method: all terms share one run of doublings, which the endomorphism cuts to 1 / PARTS. */
void G(sum)(point *out, const term *terms, size_t count)
{
    assert(count >= 1 && count <= SW_MAX_TERMS);
    table tables[SW_MAX_TERMS];
    make_table(&tables[0], &terms[0]);
    for (size_t i = 1; i < count; i++)
        make_table(&tables[i], &terms[i]);
    sum_window(out, tables, count, WINDOWS - 1);
    for (size_t window = WINDOWS - 1; window--;) {
        point share;
        for (int i = 0; i < WINDOW; i++)
            G(double)(out, out);
        sum_window(&share, tables, count, window);
        G(add)(out, out, &share);
    }
    sw_wipe(tables, count * sizeof tables[0]);
}

/* The identity's z has the inverse zero, so its x and y come out as that. */
void G(encode)(uint8_t bytes[POINT_SIZE], const point *a)
{
    field inverse, x, y;
    F(invert)(&inverse, &a->z);
    F(mul)(&x, &a->x, &inverse);
    F(mul)(&y, &a->y, &inverse);
    F(encode)(bytes, &x);
    bytes[0] |=
        (uint8_t)(COMPRESSED | (IDENTITY & mask_of(G(is_identity)(a))) | (HIGH_Y & mask_of(F(is_high)(&y))));
}

/* On the rest of the curve the endomorphism is not that multiple: Scott, "A note on group membership tests
 * for G1, G2 and GT on BLS pairing-friendly curves". */
static bool is_in_group(const point *a)
{
    point image, multiple = *a;
    endomorphism(&image, a);
    for (int i = 0; i < DIGITS; i++)
        G(times)(&multiple, &multiple, SW_MINUS_Z);
    return G(equal)(&image, &multiple);
}

static bool solve_for_y(point *a, bool high)
{
    field other;
    F(square)(&a->y, &a->x);
    F(mul)(&a->y, &a->y, &a->x);
    add_b(&a->y);
    bool on_curve = F(sqrt)(&a->y, &a->y);
    F(negate)(&other, &a->y);
    F(copy_if)(&a->y, &other, F(is_high)(&a->y) ^ high);
    return on_curve;
}

bool G(decode)(point *out, const uint8_t bytes[POINT_SIZE])
{
    uint8_t x[POINT_SIZE], flags = bytes[0] & FLAGS;
    memcpy(x, bytes, sizeof x);
    x[0] ^= flags;
    out->z = one;
    bool reduced = F(decode)(&out->x, x), on_curve = solve_for_y(out, flags / HIGH_Y & 1);
    bool is_point =
        both(word_is_zero((flags | HIGH_Y) ^ (COMPRESSED | HIGH_Y)), both(on_curve, is_in_group(out)));
    bool is_identity = both(word_is_zero(flags ^ (COMPRESSED | IDENTITY)), F(equal)(&out->x, &zero));
    point nothing = identity();
    copy_if(out, &nothing, is_identity);
    return both(reduced, either(is_point, is_identity));
}
