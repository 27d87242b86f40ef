/* Where the parts of a ticket lie. No point or scalar is decoded here, so this is cheap. */
#pragma once

#include "lewes/bincode.h"

enum { SW_PAY_INFO_SIZE = 72 };

/* A payment's fields, in their order on the wire. */
typedef enum {
    SW_PAY_K,
    SW_PAY_K_E,
    SW_PAY_SIG,
    SW_PAY_SIG_EXP,
    SW_PAY_K_K,
    SW_PAY_OMEGA,
    SW_PAY_S,
    SW_PAY_U,
    SW_PAY_A,
    SW_PAY_C,
    SW_PAY_CHALLENGE,
    SW_PAY_Z_BW,
    SW_PAY_Z_BE,
    SW_PAY_Z_BK,
    SW_PAY_Z_L,
    SW_PAY_Z_OA,
    SW_PAY_Z_OC,
    SW_PAY_Z_MU,
    SW_PAY_Z_OMU,
    SW_PAY_Z_ATTRIBUTES,
    SW_PAY_FIELDS
} sw_payment_field;

typedef struct {
    struct {
        size_t count;         /* of a list's entries, or 1 */
        const uint8_t *at[3]; /* its first points or scalars; a signature is two points */
        sw_reader parts;      /* from which to read them all */
    } fields[SW_PAY_FIELDS];
    uint64_t tickets;
    uint8_t type;
} sw_payment_layout;

typedef struct {
    sw_payment_layout payment;
    sw_text payment_bytes;
    const uint8_t *pay_info;
    int64_t day; /* since 1970 */
    uint64_t epoch;
} sw_credential;

void sw_payment_read(sw_reader *r, sw_payment_layout *payment);

/* The form that a request holds. */
void sw_credential_read(sw_reader *r, sw_credential *credential);

/* Whether these bytes are one in that form, and no more. */
bool sw_credential_is_whole(sw_text bytes);

/* What follows the payment in that form. Only the pay info, the day and the epoch are used. */
void sw_credential_write_tail(sw_writer *w, const sw_credential *credential);

/* Whether a day falls in a year that the form can hold. */
bool sw_credential_has_date(int64_t day);
