/* The pairing-friendly curve BLS12-381: scalars, both groups, hashing to the first, and the pairing.
 *
 * Nothing branches on, or indexes by, a scalar or a point, unless its comment says that it is for public
 * values. A result may share its memory with any input. The members of these types belong to this folder. */
#pragma once

#include <sealwire/sealwire.h>

#include <stdbool.h>

#include "core/util.h"

enum { SW_SCALAR_SIZE = 32, SW_G1_SIZE = 48, SW_G2_SIZE = 96, SW_MAX_TERMS = 5, SW_MILLER_LINES = 68 };

typedef struct {
    uint64_t limb[4];
} sw_scalar;

typedef struct {
    uint64_t limb[6];
} sw_fp;

typedef struct {
    sw_fp c0, c1;
} sw_fp2;

typedef struct {
    sw_fp x, y, z;
} sw_g1;

typedef struct {
    sw_fp2 x, y, z;
} sw_g2;

/* Numbers modulo the order of the groups. Their bytes are little-endian, and { 0 } is zero. */

sw_scalar sw_scalar_of(uint64_t value);
sw_scalar sw_scalar_add(sw_scalar a, sw_scalar b);
sw_scalar sw_scalar_sub(sw_scalar a, sw_scalar b);
sw_scalar sw_scalar_mul(sw_scalar a, sw_scalar b);
sw_scalar sw_scalar_invert(sw_scalar a); /* zero for zero */
bool sw_scalar_equal(sw_scalar a, sw_scalar b);
sw_scalar sw_scalar_reduce(const uint8_t bytes[2 * SW_SCALAR_SIZE]);
sw_scalar sw_scalar_random(void);
bool sw_scalar_decode(sw_scalar *out, const uint8_t bytes[SW_SCALAR_SIZE]); /* false unless it is reduced */
void sw_scalar_encode(uint8_t bytes[SW_SCALAR_SIZE], sw_scalar a);

/* The groups. A sum takes up to SW_MAX_TERMS multiples, and costs less than they would apart. Points are
 * encoded in Zcash's compressed form. Decoding checks the curve and the subgroup, and allows the identity. */

typedef struct {
    sw_scalar scalar;
    const sw_g1 *point;
} sw_g1_term;

extern const sw_g1 sw_g1_generator;

void sw_g1_add(sw_g1 *out, const sw_g1 *a, const sw_g1 *b);
void sw_g1_negate(sw_g1 *out, const sw_g1 *a);
void sw_g1_sum(sw_g1 *out, const sw_g1_term *terms, size_t count);
void sw_g1_times(sw_g1 *out, const sw_g1 *a, uint64_t public_factor);
bool sw_g1_is_identity(const sw_g1 *a);
bool sw_g1_equal(const sw_g1 *a, const sw_g1 *b);
bool sw_g1_decode(sw_g1 *out, const uint8_t bytes[SW_G1_SIZE]);
void sw_g1_encode(uint8_t bytes[SW_G1_SIZE], const sw_g1 *a);

typedef struct {
    sw_scalar scalar;
    const sw_g2 *point;
} sw_g2_term;

extern const sw_g2 sw_g2_generator;

void sw_g2_add(sw_g2 *out, const sw_g2 *a, const sw_g2 *b);
void sw_g2_negate(sw_g2 *out, const sw_g2 *a);
void sw_g2_sum(sw_g2 *out, const sw_g2_term *terms, size_t count);
void sw_g2_times(sw_g2 *out, const sw_g2 *a, uint64_t public_factor);
bool sw_g2_is_identity(const sw_g2 *a);
bool sw_g2_equal(const sw_g2 *a, const sw_g2 *b);
bool sw_g2_decode(sw_g2 *out, const uint8_t bytes[SW_G2_SIZE]);
void sw_g2_encode(uint8_t bytes[SW_G2_SIZE], const sw_g2 *a);

/* SW_G1_SUM(&out, { a, &p }, { b, &q }) sets `out` to a * p + b * q, and wipes its copy of the scalars. */
#define SW_G1_SUM(out, ...) SW_SUM(sw_g1, out, __VA_ARGS__)
#define SW_G2_SUM(out, ...) SW_SUM(sw_g2, out, __VA_ARGS__)
#define SW_SUM(group, out, ...)                                                                              \
    do {                                                                                                     \
        group##_term terms_[] = { __VA_ARGS__ };                                                             \
        _Static_assert(SW_COUNT(terms_) <= SW_MAX_TERMS, "too many terms");                                  \
        group##_sum(out, terms_, SW_COUNT(terms_));                                                          \
        sw_wipe(terms_, sizeof terms_);                                                                      \
    } while (0)

/* Hashes of RFC 9380, with SHA-256. A `domain` has at most 255 bytes. */

void sw_expand_message(uint8_t *out, size_t len, sw_text message, const char *domain);
sw_scalar sw_scalar_hash(sw_text message, const char *domain);
void sw_g1_hash(sw_g1 *out, sw_text message, const char *domain);

/* The share of a pairing's work that depends on its second point alone. */
typedef struct {
    sw_fp2 lines[SW_MILLER_LINES][3];
    bool is_identity;
} sw_g2_prepared;

void sw_g2_prepare(sw_g2_prepared *out, const sw_g2 *q);

/* Whether e(p1, q1) = e(p2, q2). */
bool sw_pairings_equal(const sw_g1 *p1, const sw_g2_prepared *q1, const sw_g1 *p2, const sw_g2_prepared *q2);
