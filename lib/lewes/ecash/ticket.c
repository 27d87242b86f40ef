/* A ticket: a payment, with the pay info that it is bound to, its day and its epoch. */
#include "core/options.h"
#include "crypto/random.h"
#include "lewes/ecash/ecash.h"

enum { TIME_AT = 32, GATEWAY_AT = 40, TOLERANCE_SECS = 30, JULIAN_DAY_OF_1970 = 2440588 };

uint64_t sw_lewes_ticket_value(sw_lewes_ticket_type type)
{
    static const uint32_t megabytes[] = { 200, 100, 500, 500 };
    return (unsigned)type < SW_COUNT(megabytes) ? megabytes[type] * UINT64_C(1000000) : 0;
}

static sw_status walk(sw_credential *credential, sw_text ticket)
{
    sw_reader r = sw_reader_of(ticket);
    sw_credential_read(&r, credential);
    return sw_bincode_end(&r);
}

/* A short list would leave part of the payment unproved, and a long one could prove something else. */
static bool has_right_counts(const sw_payment_layout *payment)
{
    for (sw_payment_field field = 0; field < SW_PAY_FIELDS; field++) {
        size_t count = payment->fields[field].count;
        if (field == SW_PAY_Z_BK ? count > 1 : count != (field == SW_PAY_Z_ATTRIBUTES ? 3 : 1))
            return false;
    }
    return true;
}

static sw_status walk_one(sw_credential *credential, sw_text ticket)
{
    if (walk(credential, ticket) != SW_OK)
        return SW_ERR_MALFORMED;
    if (credential->payment.tickets != 1 || !sw_lewes_ticket_value(credential->payment.type))
        return SW_ERR_UNSUPPORTED;
    bool sound = has_right_counts(&credential->payment) && sw_ecash_is_day(credential->day * SW_LEWES_DAY);
    return sound ? SW_OK : SW_ERR_MALFORMED;
}

SW_FIRST_RELEASED(sw_lewes_ticket_info, pay_info, 144);

sw_status sw_lewes_ticket_read(sw_text ticket, sw_lewes_ticket_info *info)
{
    if (info->size < sw_lewes_ticket_info_first_size)
        return SW_ERR_ARGUMENT;
    sw_credential credential;
    sw_status status = walk_one(&credential, ticket);
    if (status != SW_OK)
        return status;
    sw_lewes_ticket_info found = {
        .size = sizeof found,
        .type = credential.payment.type,
        .day = (uint32_t)(credential.day * SW_LEWES_DAY),
        .epoch = credential.epoch,
    };
    /* A point has just one encoding that decodes, so these bytes name the serial number. */
    memcpy(found.nullifier, credential.payment.fields[SW_PAY_S].at[0], sizeof found.nullifier);
    memcpy(found.pay_info, credential.pay_info, sizeof found.pay_info);
    sw_sized_copy(info, &found);
    return SW_OK;
}

sw_status sw_lewes_ticket_check_terms(const sw_lewes_ticket_info *info, uint64_t unix_ns,
                                      const uint8_t gateway_key[SW_LEWES_KEY_SIZE])
{
    int64_t now = (int64_t)(unix_ns / SW_SECOND), made = (int64_t)sw_load_be(info->pay_info + TIME_AT, 8);
    if (now + TOLERANCE_SECS < info->day || now - TOLERANCE_SECS > (int64_t)info->day + SW_LEWES_DAY)
        return SW_ERR_EXPIRED;
    if (memcmp(info->pay_info + GATEWAY_AT, gateway_key, SW_LEWES_KEY_SIZE) != 0)
        return SW_ERR_FORBIDDEN;
    return made < now - TOLERANCE_SECS || made > now + TOLERANCE_SECS ? SW_ERR_CLOCK : SW_OK;
}

static sw_status decode(sw_ecash_payment *payment, sw_credential *credential, sw_text ticket)
{
    sw_status status = walk_one(credential, ticket);
    if (status != SW_OK)
        return status;
    return sw_ecash_payment_decode(payment, &credential->payment) ? SW_OK : SW_ERR_MALFORMED;
}

sw_status sw_lewes_ticket_check_form(sw_text ticket)
{
    sw_credential credential;
    sw_ecash_payment payment;
    return decode(&payment, &credential, ticket);
}

sw_status sw_lewes_ticket_verify(const sw_lewes_verifier *verifier, sw_text ticket, bool compatible)
{
    sw_credential credential;
    sw_ecash_payment payment;
    sw_status status = verifier ? decode(&payment, &credential, ticket) : SW_ERR_ARGUMENT;
    if (status != SW_OK)
        return status;
    status =
        sw_ecash_verify(&payment, verifier, credential.pay_info, (uint32_t)(credential.day * SW_LEWES_DAY));
    return status == SW_OK && !payment.has_z_bk && !compatible ? SW_ERR_FORBIDDEN : status;
}

/* One ticket of a payment, which in Nym's may be one of several. */
typedef struct {
    const uint8_t *serial, *tag, *pay_info;
    size_t position;
} spend;

static bool spend_at(spend *out, const sw_credential *credential, size_t position)
{
    const sw_payment_layout *p = &credential->payment;
    if (position >= SW_MIN(p->fields[SW_PAY_S].count, p->fields[SW_PAY_U].count) ||
        position >= SW_LEWES_BOOK_TICKETS)
        return false;
    sw_reader serials = p->fields[SW_PAY_S].parts, tags = p->fields[SW_PAY_U].parts;
    *out = (spend){ .pay_info = credential->pay_info, .position = position };
    do {
        out->serial = (const uint8_t *)sw_bincode_read_bytes(&serials).at;
        out->tag = (const uint8_t *)sw_bincode_read_bytes(&tags).at;
    } while (position--);
    return true;
}

/* Each tag is (sk + R * mu) * g1, so two with one mu give sk * g1 = (R1 * U2 - R2 * U1) / (R1 - R2). */
static sw_status solve_for_key(uint8_t user_key[SW_LEWES_USER_KEY_SIZE], const spend *a, const spend *b)
{
    if (memcmp(a->pay_info, b->pay_info, SW_PAY_INFO_SIZE) == 0)
        return SW_ERR_REPLAY;
    sw_g1 u1, u2, key;
    if (!sw_g1_decode(&u1, a->tag) || !sw_g1_decode(&u2, b->tag))
        return SW_ERR_MALFORMED;
    sw_scalar r1 = sw_ecash_tag_factor(a->pay_info, a->position),
              r2 = sw_ecash_tag_factor(b->pay_info, b->position);
    sw_scalar inverse = sw_scalar_invert(sw_scalar_sub(r1, r2));
    sw_g1_negate(&u1, &u1);
    SW_G1_SUM(&key, { sw_scalar_mul(r1, inverse), &u2 }, { sw_scalar_mul(r2, inverse), &u1 });
    sw_g1_encode(user_key, &key);
    return SW_OK;
}

sw_status sw_lewes_ticket_identify(sw_text first, sw_text second, uint8_t user_key[SW_LEWES_USER_KEY_SIZE])
{
    sw_credential one, other;
    spend a, b;
    if (walk(&one, first) != SW_OK || walk(&other, second) != SW_OK)
        return SW_ERR_MALFORMED;
    for (size_t i = 0; spend_at(&a, &one, i); i++)
        for (size_t j = 0; spend_at(&b, &other, j); j++)
            if (memcmp(a.serial, b.serial, SW_G1_SIZE) == 0)
                return solve_for_key(user_key, &a, &b);
    return SW_ERR_NOT_FOUND;
}

static sw_status finish(const sw_writer *w, size_t capacity, size_t *len)
{
    *len = w->err == SW_OK ? capacity - w->left : 0;
    return w->err;
}

sw_status sw_lewes_ticket_export(sw_text ticket, uint8_t *stored, size_t capacity, size_t *len)
{
    sw_credential credential;
    if (walk(&credential, ticket) != SW_OK || credential.payment_bytes.len > UINT32_MAX)
        return SW_ERR_MALFORMED;
    sw_writer w = { .pos = stored, .left = capacity };
    sw_write_be(&w, credential.payment_bytes.len, 4);
    sw_write(&w, credential.payment_bytes.at, credential.payment_bytes.len);
    sw_write(&w, credential.pay_info, SW_PAY_INFO_SIZE);
    sw_write_be(&w, (uint32_t)(credential.day + JULIAN_DAY_OF_1970), 4);
    sw_write_be(&w, credential.epoch, 8);
    return finish(&w, capacity, len);
}

sw_status sw_lewes_ticket_import(sw_text stored, uint8_t *ticket, size_t capacity, size_t *len)
{
    sw_credential credential;
    sw_reader r = sw_reader_of(stored);
    size_t payment_len = (size_t)sw_read_be(&r, 4);
    const uint8_t *payment = sw_read(&r, payment_len);
    credential.pay_info = sw_read(&r, SW_PAY_INFO_SIZE);
    credential.day = (int64_t)(int32_t)sw_read_be(&r, 4) - JULIAN_DAY_OF_1970;
    credential.epoch = sw_read_be(&r, 8);
    if (sw_bincode_end(&r) != SW_OK || !sw_credential_has_date(credential.day))
        return SW_ERR_MALFORMED;
    r = (sw_reader){ .pos = payment, .left = payment_len };
    sw_payment_read(&r, &credential.payment);
    if (sw_bincode_end(&r) != SW_OK)
        return SW_ERR_MALFORMED;
    sw_writer w = { .pos = ticket, .left = capacity };
    sw_write(&w, payment, payment_len);
    sw_credential_write_tail(&w, &credential);
    return finish(&w, capacity, len);
}

SW_FIRST_RELEASED(sw_lewes_payee, epoch, 56);

sw_status sw_ecash_terms_for(sw_credential *terms, uint8_t pay_info[SW_PAY_INFO_SIZE],
                             const sw_lewes_payee *given)
{
    sw_lewes_payee payee;
    if (!SW_SIZED_READ(sw_lewes_payee, &payee, given))
        return SW_ERR_ARGUMENT;
    uint64_t now = payee.unix_ns / SW_SECOND;
    *terms =
        (sw_credential){ .pay_info = pay_info, .day = (int64_t)(now / SW_LEWES_DAY), .epoch = payee.epoch };
    sw_random(pay_info, TIME_AT);
    sw_store_be(pay_info + TIME_AT, now, 8);
    memcpy(pay_info + GATEWAY_AT, payee.gateway_key, sizeof payee.gateway_key);
    return sw_ecash_is_day(terms->day * SW_LEWES_DAY) ? SW_OK : SW_ERR_ARGUMENT;
}

void sw_ecash_ticket_write(uint8_t ticket[SW_LEWES_MAX_TICKET], size_t *len, const sw_ecash_payment *payment,
                           const sw_credential *terms)
{
    sw_writer w = { .pos = ticket, .left = SW_LEWES_MAX_TICKET };
    sw_ecash_payment_write(&w, payment);
    sw_credential_write_tail(&w, terms);
    assert(w.err == SW_OK);
    *len = SW_LEWES_MAX_TICKET - w.left;
}

sw_status sw_lewes_ticket_mock(sw_lewes_ticket_type type, const sw_lewes_payee *payee,
                               uint8_t ticket[SW_LEWES_MAX_TICKET], size_t *len)
{
    uint8_t pay_info[SW_PAY_INFO_SIZE];
    sw_credential terms;
    if (!sw_lewes_ticket_value(type) || sw_ecash_terms_for(&terms, pay_info, payee) != SW_OK)
        return SW_ERR_ARGUMENT;
    sw_ecash_payment p = { .type = (uint8_t)type, .has_z_bk = true };
    p.k = p.k_e = p.k_k = sw_g2_generator;
    p.sig = p.sig_exp = p.omega = (sw_ecash_signature){ sw_g1_generator, sw_g1_generator };
    p.c = p.a = p.tag = sw_g1_generator;
    sw_ecash_hash_to_point(&p.serial, sw_bytes(pay_info, sizeof pay_info));
    sw_ecash_ticket_write(ticket, len, &p, &terms);
    return SW_OK;
}
