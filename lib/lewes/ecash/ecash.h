/* What the files of the e-cash share. A book is a Pointcheval-Sanders signature on four attributes: the
 * user's key sk, the book's secret v, its expiry day X and its type t. Two public tables of signatures let a
 * ticket show that its index is below 50, and that its day is one of the 7 for X, without showing the index
 * or X. */
#pragma once

#include <sealwire/lewes.h>

#include "core/text.h"
#include "crypto/bls12_381/bls12_381.h"
#include "lewes/credential.h"

enum {
    SW_ECASH_ATTRIBUTES = 4,
    SW_ECASH_MAX_ATTRIBUTES = 8, /* in a key. The others sign nothing, but are hashed */
    SW_ECASH_MAX_KEY = SW_G2_SIZE + 8 + SW_ECASH_MAX_ATTRIBUTES * (SW_G1_SIZE + SW_G2_SIZE),
    SW_ECASH_SIGNATURE_SIZE = 2 * SW_G1_SIZE,
    SW_ECASH_TABLE_ROWS = SW_LEWES_BOOK_TICKETS + SW_LEWES_BOOK_DAYS, /* the indices, then the days */
    SW_ECASH_FORMAT = 1, /* of an order's secret, and of a book */
};

typedef struct {
    sw_g1 h, s;
} sw_ecash_signature;

/* Points whose logarithms nobody knows. */
typedef struct {
    sw_g1 gamma[SW_ECASH_ATTRIBUTES], delta;
} sw_ecash_bases;

struct sw_lewes_verifier {
    size_t attributes;
    sw_g2 alpha, beta[SW_ECASH_MAX_ATTRIBUTES];
    sw_g1 b[SW_ECASH_MAX_ATTRIBUTES];

    /* The rest follows from those. */
    uint8_t bytes[SW_ECASH_MAX_KEY];
    size_t len;
    sw_g2 index_constant, day_constant; /* what a table's fixed attributes add to the key */
    sw_g2_prepared generator;
    sw_ecash_bases bases;
};

struct sw_lewes_authority {
    sw_scalar x, y[SW_ECASH_MAX_ATTRIBUTES];
    sw_lewes_verifier verifier;
};

/* scheme.c */

void sw_ecash_hash_to_point(sw_g1 *out, sw_text message);
sw_scalar sw_ecash_hash_to_scalar(sw_text message);
sw_scalar sw_ecash_challenge(const uint8_t *start, const sw_writer *transcript);
void sw_ecash_bases_init(sw_ecash_bases *bases);

/* Arithmetic, and passing a scalar, leave copies on the stack. So a public call handles its secrets in
 * functions with this mark, whose frames lie below its own, and ends by wiping those. */
#define SW_ECASH_WIPED __attribute__((noinline))
void sw_ecash_wipe_stack(void);

/* The fixed attributes of the two tables. */
sw_scalar sw_ecash_index_tag(void);
sw_scalar sw_ecash_day_tag(void);

bool sw_ecash_is_day(int64_t seconds);
bool sw_ecash_is_expiry(int64_t seconds);

/* Row `row` of the tables for books that end on `expiry`: its h, and the three attributes that it signs. */
void sw_ecash_table_row(sw_g1 *h, sw_scalar attributes[3], const sw_lewes_verifier *key, uint32_t expiry,
                        size_t row);

/* The day of a row past the indices. */
uint32_t sw_ecash_row_day(uint32_t expiry, size_t row);

/* Whether h is not the identity, and e(h, key) = e(s, g2). */
bool sw_ecash_is_signed(const sw_lewes_verifier *verifier, const sw_ecash_signature *signature,
                        const sw_g2 *key);

/* Raw values. A bad one, or the identity, makes the reader fail. */
void sw_ecash_read_scalar(sw_reader *r, sw_scalar *out);
void sw_ecash_read_g1(sw_reader *r, sw_g1 *out);
void sw_ecash_read_g2(sw_reader *r, sw_g2 *out);
void sw_ecash_write_scalar(sw_writer *w, sw_scalar value);
void sw_ecash_write_g1(sw_writer *w, const sw_g1 *point);
void sw_ecash_write_g2(sw_writer *w, const sw_g2 *point);

/* For bincode, which has a length before each value and each list. These return their cursor. */
sw_reader *sw_ecash_expect(sw_reader *r, size_t length);
sw_writer *sw_ecash_announce(sw_writer *w, size_t length);

/* keys.c */

/* Lagrange's coefficient for shares[index]. False if the signers are not distinct and positive. */
bool sw_ecash_share_weight(sw_scalar *weight, const sw_lewes_share *shares, size_t count, size_t index);

/* order.c */

/* What a wallet keeps between its order and the answer. */
typedef struct {
    sw_scalar sk, v, openings[2];
    sw_g1 h;
    uint32_t expiry;
    uint8_t type;
} sw_ecash_order_secret;

sw_status sw_ecash_order_secret_read(sw_ecash_order_secret *secret,
                                     const uint8_t bytes[SW_LEWES_ORDER_SECRET_SIZE]);

/* payment.c */

/* The secrets that a payment proves it knows. */
typedef enum {
    SW_Z_SK,
    SW_Z_V,
    SW_Z_X,
    SW_Z_BW, /* the blinding of the book's signature */
    SW_Z_BE, /* of the day's */
    SW_Z_OC, /* the opening of C */
    SW_Z_BK, /* the blinding of the index's signature */
    SW_Z_L,  /* the index */
    SW_Z_OA, /* the opening of A */
    SW_Z_MU, /* 1 / (v + l + 1) */
    SW_Z_OMU,
    SW_Z_COUNT
} sw_ecash_secret;

typedef struct {
    sw_g2 k, k_e, k_k;                      /* the key, plus the hidden attributes and the blinding, */
    sw_ecash_signature sig, sig_exp, omega; /* for each of these: of the book, the day and the index */
    sw_g1 c, a;                             /* commitments to v and to the index */
    sw_g1 serial, tag;
    sw_scalar challenge, z[SW_Z_COUNT];
    bool has_z_bk;
    uint8_t type;
} sw_ecash_payment;

/* For a layout with the right counts. False if a point or a scalar is bad. */
bool sw_ecash_payment_decode(sw_ecash_payment *payment, const sw_payment_layout *layout);
void sw_ecash_payment_write(sw_writer *w, const sw_ecash_payment *payment);

/* The points that the proof is about, as it hashes them. */
void sw_ecash_statement_write(sw_writer *w, const sw_ecash_payment *payment);

/* proof.c */

/* All of it is secret. */
typedef struct {
    sw_scalar sk, v, expiry, index;
    sw_ecash_signature book, day, index_signature;
} sw_ecash_ticket;

/* R, which ties the double-spend tag to the pay info and to the ticket's position in its payment. */
sw_scalar sw_ecash_tag_factor(const uint8_t pay_info[SW_PAY_INFO_SIZE], uint64_t position);

/* Fills a payment whose `type` and `has_z_bk` are set. */
void sw_ecash_pay(sw_ecash_payment *payment, const sw_lewes_verifier *key, const sw_ecash_ticket *ticket,
                  const uint8_t pay_info[SW_PAY_INFO_SIZE]);

/* Errors: SW_ERR_AUTH, SW_ERR_EXPIRED. */
sw_status sw_ecash_verify(const sw_ecash_payment *payment, const sw_lewes_verifier *key,
                          const uint8_t pay_info[SW_PAY_INFO_SIZE], uint32_t day);

/* book.c */

/* Picks a ticket's signatures from the tables in constant time. False if the book is damaged. */
bool sw_ecash_book_ticket(sw_ecash_ticket *ticket, const uint8_t book[SW_LEWES_BOOK_SIZE], uint32_t index,
                          uint32_t day);

/* ticket.c */

/* Starts a ticket: new pay info, and the day. Errors: SW_ERR_ARGUMENT. */
sw_status sw_ecash_terms_for(sw_credential *terms, uint8_t pay_info[SW_PAY_INFO_SIZE],
                             const sw_lewes_payee *given);
void sw_ecash_ticket_write(uint8_t ticket[SW_LEWES_MAX_TICKET], size_t *len, const sw_ecash_payment *payment,
                           const sw_credential *terms);
