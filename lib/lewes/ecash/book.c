/* A book: made from the authority's answer, and then spent. Its bytes are the version, sk, Nym's wallet
 * without its counter (h, s, v, X, t), and the tables. */
#include "lewes/ecash/ecash.h"

enum {
    SK_AT = 1,
    SIGNATURE_AT = SK_AT + SW_SCALAR_SIZE,
    V_AT = SIGNATURE_AT + SW_ECASH_SIGNATURE_SIZE,
    EXPIRY_AT = V_AT + SW_SCALAR_SIZE,
    TYPE_AT = EXPIRY_AT + 4,
    TABLES_AT = TYPE_AT + 1,
    TABLES_SIZE = SW_ECASH_TABLE_ROWS * SW_ECASH_SIGNATURE_SIZE,
};

_Static_assert(TABLES_AT + TABLES_SIZE == SW_LEWES_BOOK_SIZE, "the size of a book");
_Static_assert(SW_ECASH_SIGNATURE_SIZE + TABLES_SIZE == SW_LEWES_ANSWER_SIZE, "the size of an answer");

static bool signs_book(const sw_lewes_verifier *key, const sw_ecash_signature *signature,
                       const sw_ecash_order_secret *secret)
{
    sw_g2 sum;
    SW_G2_SUM(&sum, { secret->sk, &key->beta[0] }, { secret->v, &key->beta[1] },
              { sw_scalar_of(secret->expiry), &key->beta[2] }, { sw_scalar_of(secret->type), &key->beta[3] });
    sw_g2_add(&sum, &sum, &key->alpha);
    return sw_ecash_is_signed(key, signature, &sum);
}

static bool signs_row(const sw_lewes_verifier *key, const sw_ecash_signature *signature, uint32_t expiry,
                      size_t row)
{
    sw_g2 sum, part;
    if (row < SW_LEWES_BOOK_TICKETS) {
        sw_g2_times(&part, &key->beta[0], row);
        sw_g2_add(&sum, &key->index_constant, &part);
    } else {
        sw_g2_times(&part, &key->beta[0], expiry);
        sw_g2_add(&sum, &key->day_constant, &part);
        sw_g2_times(&part, &key->beta[1], sw_ecash_row_day(expiry, row));
        sw_g2_add(&sum, &sum, &part);
    }
    sw_g2_add(&sum, &sum, &key->alpha);
    return sw_ecash_is_signed(key, signature, &sum);
}

/* Reads the s of the answer's signature number `position`, which must have our h. */
static sw_status read_s(sw_g1 *s, const uint8_t *answer, size_t position, const sw_g1 *h)
{
    uint8_t expected[SW_G1_SIZE];
    const uint8_t *signature = answer + position * SW_ECASH_SIGNATURE_SIZE;
    sw_g1_encode(expected, h);
    if (memcmp(signature, expected, sizeof expected) != 0)
        return position ? SW_ERR_AUTH : SW_ERR_NOT_FOUND;
    return sw_g1_decode(s, signature + SW_G1_SIZE) ? SW_OK : SW_ERR_AUTH;
}

/* Adds shares[index] of a signature, `s`, to `sum`; the first one starts it. */
static sw_status add_share(sw_g1 *sum, sw_g1 *s, const sw_lewes_share *shares, size_t count, size_t index)
{
    sw_scalar weight;
    if (!sw_ecash_share_weight(&weight, shares, count, index))
        return SW_ERR_ARGUMENT;
    if (count > 1)
        SW_G1_SUM(s, { weight, s });
    if (index)
        sw_g1_add(s, s, sum);
    *sum = *s;
    return SW_OK;
}

static sw_status unblind(sw_g1 *s, const sw_lewes_share *share, const sw_ecash_order_secret *secret)
{
    const sw_lewes_verifier *key = share->verifier;
    sw_status status = read_s(s, share->answer, 0, &secret->h);
    if (status != SW_OK)
        return status;
    sw_g1 blinding;
    SW_G1_SUM(&blinding, { secret->openings[0], &key->b[0] }, { secret->openings[1], &key->b[1] });
    sw_g1_negate(&blinding, &blinding);
    sw_g1_add(s, s, &blinding);
    return signs_book(key, &(sw_ecash_signature){ secret->h, *s }, secret) ? SW_OK : SW_ERR_AUTH;
}

static void write_signature(sw_writer *w, const sw_ecash_signature *signature)
{
    sw_ecash_write_g1(w, &signature->h);
    sw_ecash_write_g1(w, &signature->s);
}

static sw_status open_signature(sw_writer *w, const sw_lewes_verifier *key,
                                const sw_ecash_order_secret *secret, const sw_lewes_share *shares,
                                size_t count)
{
    sw_ecash_signature signature = { .h = secret->h };
    for (size_t i = 0; i < count; i++) {
        sw_g1 s;
        sw_status status = unblind(&s, &shares[i], secret);
        if (status == SW_OK)
            status = add_share(&signature.s, &s, shares, count, i);
        if (status != SW_OK)
            return status;
    }
    write_signature(w, &signature);
    return signs_book(key, &signature, secret) ? SW_OK : SW_ERR_AUTH;
}

/* A bad row would make one ticket fail at a gateway, and so mark its buyer. Each is checked alone, since in a
 * product two errors could cancel. */
static sw_status open_row(sw_writer *w, const sw_lewes_verifier *key, uint32_t expiry, size_t row,
                          const sw_lewes_share *shares, size_t count)
{
    sw_ecash_signature signature;
    sw_scalar attributes[3];
    sw_ecash_table_row(&signature.h, attributes, key, expiry, row);
    for (size_t i = 0; i < count; i++) {
        sw_g1 s;
        sw_status status = read_s(&s, shares[i].answer, 1 + row, &signature.h);
        if (status == SW_OK)
            status = add_share(&signature.s, &s, shares, count, i);
        if (status != SW_OK)
            return status;
    }
    write_signature(w, &signature);
    return signs_row(key, &signature, expiry, row) ? SW_OK : SW_ERR_AUTH;
}

SW_ECASH_WIPED static sw_status open_book(sw_writer *w, const sw_lewes_verifier *key,
                                          const sw_ecash_order_secret *secret, const sw_lewes_share *shares,
                                          size_t count)
{
    sw_write_be(w, SW_ECASH_FORMAT, 1);
    sw_ecash_write_scalar(w, secret->sk);
    sw_status status = open_signature(w, key, secret, shares, count);
    sw_ecash_write_scalar(w, secret->v);
    sw_write_be(w, secret->expiry, 4);
    sw_write_be(w, secret->type, 1);
    for (size_t row = 0; row < SW_ECASH_TABLE_ROWS && status == SW_OK; row++)
        status = open_row(w, key, secret->expiry, row, shares, count);
    return status;
}

sw_status sw_lewes_book_open(const sw_lewes_verifier *verifier,
                             const uint8_t secret[SW_LEWES_ORDER_SECRET_SIZE], const sw_lewes_share *shares,
                             size_t count, uint8_t book[SW_LEWES_BOOK_SIZE])
{
    sw_ecash_order_secret kept;
    sw_status status = count ? sw_ecash_order_secret_read(&kept, secret) : SW_ERR_ARGUMENT;
    if (status == SW_OK)
        status = open_book(&(sw_writer){ .pos = book, .left = SW_LEWES_BOOK_SIZE }, verifier, &kept, shares,
                           count);
    if (status != SW_OK)
        sw_wipe(book, SW_LEWES_BOOK_SIZE);
    sw_wipe(&kept, sizeof kept);
    sw_ecash_wipe_stack();
    return status;
}

/* These return 1 or 0, to be joined with no branch. */
static unsigned decode_signature(sw_ecash_signature *signature, const uint8_t *bytes)
{
    unsigned has_h = sw_g1_decode(&signature->h, bytes);
    return has_h & sw_g1_decode(&signature->s, bytes + SW_G1_SIZE);
}

static unsigned decode_row(sw_ecash_signature *signature, const uint8_t *tables, uint32_t wanted)
{
    uint8_t bytes[SW_ECASH_SIGNATURE_SIZE] = { 0 };
    for (uint32_t row = 0; row < SW_ECASH_TABLE_ROWS; row++, tables += sizeof bytes) {
        volatile uint8_t mask = (uint8_t)(((uint64_t)(row ^ wanted) - 1) >> 32);
        for (size_t i = 0; i < sizeof bytes; i++)
            bytes[i] |= tables[i] & mask;
    }
    return decode_signature(signature, bytes);
}

SW_ECASH_WIPED bool sw_ecash_book_ticket(sw_ecash_ticket *ticket, const uint8_t book[SW_LEWES_BOOK_SIZE],
                                         uint32_t index, uint32_t day)
{
    uint32_t expiry = (uint32_t)sw_load_be(book + EXPIRY_AT, 4);
    ticket->expiry = sw_scalar_of(expiry);
    ticket->index = sw_scalar_of(index);
    unsigned sound = sw_scalar_decode(&ticket->sk, book + SK_AT);
    sound &= sw_scalar_decode(&ticket->v, book + V_AT);
    sound &= decode_signature(&ticket->book, book + SIGNATURE_AT);
    sound &= decode_row(&ticket->index_signature, book + TABLES_AT, index);
    sound &=
        decode_row(&ticket->day, book + TABLES_AT, SW_ECASH_TABLE_ROWS - 1 - (expiry - day) / SW_LEWES_DAY);
    return sound;
}

sw_status sw_lewes_book_spend(const sw_lewes_verifier *verifier, const uint8_t book[SW_LEWES_BOOK_SIZE],
                              unsigned index, const sw_lewes_payee *payee,
                              uint8_t ticket[SW_LEWES_MAX_TICKET], size_t *len)
{
    uint8_t pay_info[SW_PAY_INFO_SIZE];
    sw_credential terms;
    sw_status status =
        book[0] == SW_ECASH_FORMAT ? sw_ecash_terms_for(&terms, pay_info, payee) : SW_ERR_UNSUPPORTED;
    if (status != SW_OK)
        return status;
    if (index >= SW_LEWES_BOOK_TICKETS)
        return SW_ERR_EXHAUSTED;
    uint64_t day = (uint64_t)terms.day * SW_LEWES_DAY;
    if (sw_load_be(book + EXPIRY_AT, 4) - day >= (uint64_t)SW_LEWES_BOOK_DAYS * SW_LEWES_DAY)
        return SW_ERR_EXPIRED;

    sw_ecash_ticket secrets;
    sw_ecash_payment payment = { .type = book[TYPE_AT], .has_z_bk = true };
    bool sound =
        sw_ecash_book_ticket(&secrets, book, index, (uint32_t)day) && sw_lewes_ticket_value(payment.type);
    if (sound) {
        sw_ecash_pay(&payment, verifier, &secrets, pay_info);
        sw_ecash_ticket_write(ticket, len, &payment, &terms);
    }
    sw_wipe(&secrets, sizeof secrets);
    sw_ecash_wipe_stack();
    return sound ? SW_OK : SW_ERR_MALFORMED;
}
