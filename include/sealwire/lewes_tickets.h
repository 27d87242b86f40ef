#ifndef SEALWIRE_LEWES_TICKETS_H
#define SEALWIRE_LEWES_TICKETS_H

#include <sealwire/sealwire.h>

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Tickets: Nym's compact e-cash.
 *
 * An authority blindly signs a book of 50 tickets, good on the 7 days that end with its expiry day. A gateway
 * checks a ticket with the authority's public key, and cannot tell which book it came from. A day is the Unix
 * seconds of its midnight UTC, from 1970-01-02 to 2106-02-07. A ticket is passed in its wire form, which is
 * the credential of a registration. These calls draw the system's random numbers. No handle changes once it
 * is made, so any number of threads may share one. */

enum {
    SW_LEWES_BOOK_TICKETS = 50,
    SW_LEWES_BOOK_DAYS = 7,
    SW_LEWES_DAY = 86400,
    SW_LEWES_MAX_TICKET = 1278, /* of those that we write, in either form */
    SW_LEWES_NULLIFIER_SIZE = 48,
    SW_LEWES_PAY_INFO_SIZE = 72,
    SW_LEWES_USER_KEY_SIZE = 48,
    SW_LEWES_PEM_SIZE = 2048, /* room for any key, with the NUL */
    SW_LEWES_ORDER_SIZE = 450,
    SW_LEWES_ORDER_SECRET_SIZE = 182,
    SW_LEWES_ANSWER_SIZE = 5568,
    SW_LEWES_BOOK_SIZE = 5638,
};

typedef enum {
    SW_LEWES_MIXNET_ENTRY,
    SW_LEWES_MIXNET_EXIT,
    SW_LEWES_WIREGUARD_ENTRY,
    SW_LEWES_WIREGUARD_EXIT,
} sw_lewes_ticket_type;

/* The bytes of traffic that one ticket buys, or 0 if there is no such type. */
SW_API uint64_t sw_lewes_ticket_value(sw_lewes_ticket_type type);

/* An authority's public key, prepared for use. */
typedef struct sw_lewes_verifier sw_lewes_verifier;

/* Reads the first ECASH VERIFICATION KEY in `pem`. Errors: SW_ERR_NOT_FOUND (there is none),
 * SW_ERR_MALFORMED, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_verifier_new(sw_lewes_verifier **verifier, sw_text pem);
SW_API void sw_lewes_verifier_pem(const sw_lewes_verifier *verifier, char pem[SW_LEWES_PEM_SIZE]);
SW_API void sw_lewes_verifier_free(sw_lewes_verifier *verifier); /* Accepts NULL. */

/* Taking a ticket: read it, check its terms, verify it, and then store its nullifier, atomically and durably,
 * until SW_LEWES_BOOK_DAYS after its day. One whose nullifier is already there is spent (SW_ERR_SPENT). */

typedef struct {
    size_t size; /* set it to sizeof(sw_lewes_ticket_info) */
    sw_lewes_ticket_type type;
    uint32_t day;
    uint64_t count; /* of tickets in the payment: 1, unless the call gave SW_ERR_UNSUPPORTED */
    uint64_t epoch; /* chooses the authority's key. Nothing signs it */
    uint8_t nullifier[SW_LEWES_NULLIFIER_SIZE];
    uint8_t pay_info[SW_LEWES_PAY_INFO_SIZE];
} sw_lewes_ticket_info;

/* Reads what a ticket claims, in under a microsecond and with no work on the curve.
 * Errors: SW_ERR_MALFORMED, SW_ERR_UNSUPPORTED (an unknown type, or not exactly one ticket), SW_ERR_ARGUMENT.
 */
SW_API sw_status sw_lewes_ticket_read(const uint8_t *ticket, size_t len, sw_lewes_ticket_info *info);

/* Whether it is made out to this gateway, and for now. Errors, in this order: SW_ERR_EXPIRED (its day is not
 * today, nor within 30 s of it), SW_ERR_FORBIDDEN (it names another gateway), SW_ERR_CLOCK (it was made more
 * than 30 s from now). */
SW_API sw_status sw_lewes_ticket_check_terms(const sw_lewes_ticket_info *info, const uint8_t gateway_key[32],
                                             uint64_t unix_ns);

/* Checks the proof and the three signatures, which takes milliseconds. `compatible` admits tickets of Nym's
 * 2026.2 wallet, which do not prove that they are among the 50 of their book. With no `verifier` it checks
 * only that each point and number is well formed, as a mock gateway does.
 * Errors: those of sw_lewes_ticket_read, SW_ERR_FORBIDDEN (it needs `compatible`), SW_ERR_AUTH (it is
 * invalid), SW_ERR_EXPIRED (its book is not good on its day). */
SW_API sw_status sw_lewes_ticket_verify(const sw_lewes_verifier *verifier, const uint8_t *ticket, size_t len,
                                        bool compatible);

/* From two verified tickets with one nullifier, finds the user key of the order that bought them.
 * Errors: SW_ERR_MALFORMED, SW_ERR_NOT_FOUND (they are different tickets), SW_ERR_REPLAY (they are one
 * payment sent twice, which names nobody). */
SW_API sw_status sw_lewes_ticket_identify(const uint8_t *first, size_t first_len, const uint8_t *second,
                                          size_t second_len, uint8_t user_key[SW_LEWES_USER_KEY_SIZE]);

/* To and from the form in which Nym stores and exports a ticket. `*out_len` is the room on entry, for which
 * `len` + 16 is enough. Errors: SW_ERR_MALFORMED, SW_ERR_NO_SPACE. */
SW_API sw_status sw_lewes_ticket_export(const uint8_t *ticket, size_t len, uint8_t *out, size_t *out_len);
SW_API sw_status sw_lewes_ticket_import(const uint8_t *stored, size_t len, uint8_t *out, size_t *out_len);

/* Whom a ticket pays, and when. */
typedef struct {
    size_t size; /* set it to sizeof(sw_lewes_payee) */
    uint8_t gateway_key[32];
    uint64_t unix_ns;
    uint64_t epoch;
} sw_lewes_payee;

/* A well-formed ticket of no worth, for a mock gateway. Each has its own nullifier.
 * Errors: SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_ticket_mock(sw_lewes_ticket_type type, const sw_lewes_payee *payee,
                                      uint8_t ticket[SW_LEWES_MAX_TICKET], size_t *len);

/* Buying a book: the wallet makes an order, the authority answers it, and the wallet opens the answer.
 *
 *   order   Nym's withdrawal request (397 bytes), the user key, the expiry day (4, big-endian), the type (1)
 *   answer  the blinded signature, the 50 index signatures and the 7 date signatures, of 96 bytes each
 *
 * An order's secret and a book are for the wallet to store, in private. Each starts with a version byte, and
 * a newer one is refused with SW_ERR_UNSUPPORTED. */

typedef struct {
    size_t size; /* set it to sizeof(sw_lewes_order_info) */
    sw_lewes_ticket_type type;
    uint32_t expiry_day;
    uint8_t user_key[SW_LEWES_USER_KEY_SIZE];
} sw_lewes_order_info;

/* Each order has a user key of its own. Errors: SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_order_make(sw_lewes_ticket_type type, uint32_t expiry_day,
                                     uint8_t order[SW_LEWES_ORDER_SIZE],
                                     uint8_t secret[SW_LEWES_ORDER_SECRET_SIZE]);

/* What an order asks for. Whether to grant it is for the authority's caller to decide.
 * Errors: SW_ERR_MALFORMED, SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_order_read(const uint8_t order[SW_LEWES_ORDER_SIZE], sw_lewes_order_info *info);

typedef struct sw_lewes_authority sw_lewes_authority;

/* Reads the first ECASH SECRET KEY in `pem`, or makes a new key if `pem.at` is NULL.
 * Errors: as sw_lewes_verifier_new. */
SW_API sw_status sw_lewes_authority_new(sw_lewes_authority **authority, sw_text pem);
SW_API void sw_lewes_authority_pem(const sw_lewes_authority *authority, char secret_pem[SW_LEWES_PEM_SIZE]);
SW_API const sw_lewes_verifier *sw_lewes_authority_verifier(const sw_lewes_authority *authority);
SW_API void sw_lewes_authority_free(sw_lewes_authority *authority); /* Wipes the key. Accepts NULL. */

/* An order always gets the same answer, so answering twice gives away no second book. `group` is NULL, or for
 * one signer among several their combined key. Errors: SW_ERR_MALFORMED, SW_ERR_AUTH. */
SW_API sw_status sw_lewes_authority_issue(const sw_lewes_authority *authority, const sw_lewes_verifier *group,
                                          const uint8_t order[SW_LEWES_ORDER_SIZE],
                                          uint8_t answer[SW_LEWES_ANSWER_SIZE]);

/* One signer's part in a threshold authority. A lone authority is signer 1 of 1. */
typedef struct {
    uint32_t signer; /* from 1 */
    const sw_lewes_verifier *verifier;
    const uint8_t *answer; /* unused by sw_lewes_verifier_combine */
} sw_lewes_share;

/* The key of a group, from enough of its signers. Too few give a wrong key, which only a comparison shows.
 * Errors: SW_ERR_ARGUMENT (no share, a signer 0 or twice, keys of unlike sizes), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_verifier_combine(sw_lewes_verifier **group, const sw_lewes_share *shares,
                                           size_t count);

/* Unblinds and combines the answers, and checks every signature under `verifier`.
 * Errors: SW_ERR_NOT_FOUND (an answer is to another order), SW_ERR_AUTH, SW_ERR_MALFORMED,
 * SW_ERR_UNSUPPORTED, SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_book_open(uint8_t book[SW_LEWES_BOOK_SIZE], const sw_lewes_verifier *verifier,
                                    const uint8_t secret[SW_LEWES_ORDER_SECRET_SIZE],
                                    const sw_lewes_share *shares, size_t count);

/* Makes ticket number `index`, from 0. Record durably that the index is used before the ticket leaves, and
 * retry with the very same bytes: two tickets of one index give away the order's user key.
 * Errors: SW_ERR_EXHAUSTED (there is no such index), SW_ERR_EXPIRED (the book is not good on that day),
 * SW_ERR_MALFORMED, SW_ERR_UNSUPPORTED, SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_book_spend(const uint8_t book[SW_LEWES_BOOK_SIZE],
                                     const sw_lewes_verifier *verifier, unsigned index,
                                     const sw_lewes_payee *payee, uint8_t ticket[SW_LEWES_MAX_TICKET],
                                     size_t *len);

#ifdef __cplusplus
}
#endif

#endif
