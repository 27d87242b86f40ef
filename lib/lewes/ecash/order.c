/* Ordering a book, and answering the order. The wallet commits to sk and v twice: together, which fixes h,
 * and each alone under h, for the authority to sign. It proves that they are the same both times. */
#include "core/options.h"
#include "lewes/ecash/ecash.h"

enum { O, O1, O2, SK, V, SECRETS, TERMS_SIZE = SW_G1_SIZE + 4 + 1, TRANSCRIPT_SIZE = 678 };

typedef struct {
    sw_g1 h, commitment, hidden[2], user_key;
    sw_scalar challenge, z[SECRETS];
    uint32_t expiry;
    uint8_t type;
} request;

/* The four points that the proof is about, as sums over `z`: the commitment, the two hidden attributes and
 * the user key. Each gets `c` times the request's own point added. */
static void relations(sw_g1 out[4], const request *q, const sw_ecash_bases *bases, const sw_scalar *z,
                      sw_scalar c)
{
    const sw_g1 *g = &sw_g1_generator;
    SW_G1_SUM(&out[0], { c, &q->commitment }, { z[O], g }, { z[SK], &bases->gamma[0] },
              { z[V], &bases->gamma[1] });
    SW_G1_SUM(&out[1], { c, &q->hidden[0] }, { z[O1], g }, { z[SK], &q->h });
    SW_G1_SUM(&out[2], { c, &q->hidden[1] }, { z[O2], g }, { z[V], &q->h });
    SW_G1_SUM(&out[3], { c, &q->user_key }, { z[SK], g });
}

static void write_points(sw_writer *w, const sw_g1 *first, const sw_g1 *second, const sw_g1 hidden[2])
{
    sw_ecash_write_g1(sw_ecash_announce(w, SW_G1_SIZE), first);
    sw_ecash_write_g1(sw_ecash_announce(w, SW_G1_SIZE), second);
    sw_ecash_announce(w, 2);
    for (size_t i = 0; i < 2; i++)
        sw_ecash_write_g1(sw_ecash_announce(w, SW_G1_SIZE), &hidden[i]);
}

static sw_scalar challenge_of(const request *q, const sw_ecash_bases *bases, const sw_scalar *z, sw_scalar c)
{
    uint8_t transcript[TRANSCRIPT_SIZE];
    sw_writer w = { .pos = transcript, .left = sizeof transcript };
    sw_ecash_write_g1(&w, &sw_g1_generator);
    for (size_t i = 0; i < SW_ECASH_ATTRIBUTES; i++)
        sw_ecash_write_g1(&w, &bases->gamma[i]);
    write_points(&w, &q->commitment, &q->h, q->hidden);
    sw_ecash_write_g1(sw_ecash_announce(&w, SW_G1_SIZE), &q->user_key);
    sw_g1 commitments[4];
    relations(commitments, q, bases, z, c);
    for (size_t i = 0; i < SW_COUNT(commitments); i++)
        sw_ecash_write_g1(&w, &commitments[i]);
    return sw_ecash_challenge(transcript, &w);
}

/* Two signatures with one h on different attributes would combine into forgeries, so h hashes them all. */
static void derive_h(sw_g1 *h, const request *q, const sw_ecash_bases *bases)
{
    uint8_t bytes[SW_G1_SIZE];
    SW_G1_SUM(h, { sw_scalar_of(q->expiry), &bases->gamma[2] }, { sw_scalar_of(q->type), &bases->gamma[3] });
    sw_g1_add(h, h, &q->commitment);
    sw_g1_encode(bytes, h);
    sw_ecash_hash_to_point(h, sw_bytes(bytes, sizeof bytes));
}

static void prove(request *q, const sw_scalar secrets[SECRETS])
{
    const sw_g1 *g = &sw_g1_generator;
    sw_ecash_bases bases;
    sw_ecash_bases_init(&bases);
    SW_G1_SUM(&q->commitment, { secrets[O], g }, { secrets[SK], &bases.gamma[0] },
              { secrets[V], &bases.gamma[1] });
    derive_h(&q->h, q, &bases);
    SW_G1_SUM(&q->hidden[0], { secrets[O1], g }, { secrets[SK], &q->h });
    SW_G1_SUM(&q->hidden[1], { secrets[O2], g }, { secrets[V], &q->h });
    SW_G1_SUM(&q->user_key, { secrets[SK], g });
    for (size_t i = 0; i < SECRETS; i++)
        q->z[i] = sw_scalar_random();
    q->challenge = challenge_of(q, &bases, q->z, sw_scalar_of(0));
    for (size_t i = 0; i < SECRETS; i++)
        q->z[i] = sw_scalar_sub(q->z[i], sw_scalar_mul(q->challenge, secrets[i]));
}

static void write_terms(sw_writer *w, const sw_g1 *point, const request *q)
{
    sw_ecash_write_g1(w, point);
    sw_write_be(w, q->expiry, 4);
    sw_write_be(w, q->type, 1);
}

static void read_terms(sw_reader *r, sw_g1 *point, uint32_t *expiry, uint8_t *type)
{
    sw_ecash_read_g1(r, point);
    *expiry = (uint32_t)sw_read_be(r, 4);
    *type = (uint8_t)sw_read_be(r, 1);
    sw_bincode_require(r, sw_ecash_is_expiry(*expiry) && sw_lewes_ticket_value(*type));
}

static void write_order(uint8_t order[SW_LEWES_ORDER_SIZE], const request *q)
{
    sw_writer w = { .pos = order, .left = SW_LEWES_ORDER_SIZE };
    write_points(&w, &q->h, &q->commitment, q->hidden);
    sw_ecash_write_scalar(sw_ecash_announce(&w, SW_SCALAR_SIZE), q->challenge);
    for (size_t i = 0; i < SECRETS; i++) {
        if (i == O1 || i == SK)
            sw_ecash_announce(&w, 2);
        sw_ecash_write_scalar(sw_ecash_announce(&w, SW_SCALAR_SIZE), q->z[i]);
    }
    write_terms(&w, &q->user_key, q);
}

static sw_status read_order(request *q, const uint8_t order[SW_LEWES_ORDER_SIZE])
{
    sw_reader r = { .pos = order, .left = SW_LEWES_ORDER_SIZE };
    sw_ecash_read_g1(sw_ecash_expect(&r, SW_G1_SIZE), &q->h);
    sw_ecash_read_g1(sw_ecash_expect(&r, SW_G1_SIZE), &q->commitment);
    sw_ecash_expect(&r, 2);
    for (size_t i = 0; i < 2; i++)
        sw_ecash_read_g1(sw_ecash_expect(&r, SW_G1_SIZE), &q->hidden[i]);
    sw_ecash_read_scalar(sw_ecash_expect(&r, SW_SCALAR_SIZE), &q->challenge);
    for (size_t i = 0; i < SECRETS; i++) {
        if (i == O1 || i == SK)
            sw_ecash_expect(&r, 2);
        sw_ecash_read_scalar(sw_ecash_expect(&r, SW_SCALAR_SIZE), &q->z[i]);
    }
    read_terms(&r, &q->user_key, &q->expiry, &q->type);
    return sw_bincode_end(&r);
}

SW_ECASH_WIPED static void make_order(sw_lewes_ticket_type type, uint32_t expiry_day,
                                      uint8_t order[SW_LEWES_ORDER_SIZE],
                                      uint8_t secret[SW_LEWES_ORDER_SECRET_SIZE])
{
    static const uint8_t drawn[] = { SK, V, O, O1, O2 }, kept[] = { SK, V, O1, O2 };
    request q = { .expiry = expiry_day, .type = (uint8_t)type };
    sw_scalar secrets[SECRETS];
    for (size_t i = 0; i < SECRETS; i++)
        secrets[drawn[i]] = sw_scalar_random();
    prove(&q, secrets);
    write_order(order, &q);

    sw_writer w = { .pos = secret, .left = SW_LEWES_ORDER_SECRET_SIZE };
    sw_write_be(&w, SW_ECASH_FORMAT, 1);
    for (size_t i = 0; i < sizeof kept; i++)
        sw_ecash_write_scalar(&w, secrets[kept[i]]);
    write_terms(&w, &q.h, &q);
    sw_wipe(secrets, sizeof secrets);
}

sw_status sw_lewes_order_make(sw_lewes_ticket_type type, uint32_t expiry_day,
                              uint8_t order[SW_LEWES_ORDER_SIZE], uint8_t secret[SW_LEWES_ORDER_SECRET_SIZE])
{
    if (!sw_lewes_ticket_value(type) || !sw_ecash_is_expiry(expiry_day))
        return SW_ERR_ARGUMENT;
    make_order(type, expiry_day, order, secret);
    sw_ecash_wipe_stack();
    return SW_OK;
}

sw_status sw_ecash_order_secret_read(sw_ecash_order_secret *secret,
                                     const uint8_t bytes[SW_LEWES_ORDER_SECRET_SIZE])
{
    sw_reader r = { .pos = bytes, .left = SW_LEWES_ORDER_SECRET_SIZE };
    if (sw_read_be(&r, 1) != SW_ECASH_FORMAT)
        return SW_ERR_UNSUPPORTED;
    sw_ecash_read_scalar(&r, &secret->sk);
    sw_ecash_read_scalar(&r, &secret->v);
    sw_ecash_read_scalar(&r, &secret->openings[0]);
    sw_ecash_read_scalar(&r, &secret->openings[1]);
    read_terms(&r, &secret->h, &secret->expiry, &secret->type);
    return sw_bincode_end(&r);
}

SW_FIRST_RELEASED(sw_lewes_order_info, user_key, 64);

sw_status sw_lewes_order_read(const uint8_t order[SW_LEWES_ORDER_SIZE], sw_lewes_order_info *info)
{
    if (info->size < sw_lewes_order_info_first_size)
        return SW_ERR_ARGUMENT;
    request q;
    sw_status status = read_order(&q, order);
    if (status != SW_OK)
        return status;
    sw_lewes_order_info found = { .size = sizeof found, .type = q.type, .expiry_day = q.expiry };
    memcpy(found.user_key, order + SW_LEWES_ORDER_SIZE - TERMS_SIZE, sizeof found.user_key);
    sw_sized_copy(info, &found);
    return SW_OK;
}

/* x + y[first] * attributes[0] + ... */
static sw_scalar exponent_of(const sw_lewes_authority *authority, size_t first, const sw_scalar *attributes,
                             size_t count)
{
    sw_scalar sum = authority->x;
    for (size_t i = 0; i < count; i++)
        sum = sw_scalar_add(sum, sw_scalar_mul(authority->y[first + i], attributes[i]));
    return sum;
}

static void write_tables(sw_writer *w, const sw_lewes_authority *authority, const sw_lewes_verifier *group,
                         uint32_t expiry)
{
    for (size_t row = 0; row < SW_ECASH_TABLE_ROWS; row++) {
        sw_g1 h, s;
        sw_scalar attributes[3];
        sw_ecash_table_row(&h, attributes, group, expiry, row);
        SW_G1_SUM(&s, { exponent_of(authority, 0, attributes, SW_COUNT(attributes)), &h });
        sw_ecash_write_g1(w, &h);
        sw_ecash_write_g1(w, &s);
    }
}

SW_ECASH_WIPED static void sign(sw_writer *w, const sw_lewes_authority *authority,
                                const sw_lewes_verifier *group, const request *q)
{
    const sw_scalar terms[] = { sw_scalar_of(q->expiry), sw_scalar_of(q->type) };
    sw_g1 s;
    SW_G1_SUM(&s, { exponent_of(authority, 2, terms, SW_COUNT(terms)), &q->h },
              { authority->y[0], &q->hidden[0] }, { authority->y[1], &q->hidden[1] });
    sw_ecash_write_g1(w, &q->h);
    sw_ecash_write_g1(w, &s);
    write_tables(w, authority, group, q->expiry);
}

sw_status sw_lewes_authority_issue(const sw_lewes_authority *authority, const sw_lewes_verifier *group,
                                   const uint8_t order[SW_LEWES_ORDER_SIZE],
                                   uint8_t answer[SW_LEWES_ANSWER_SIZE])
{
    const sw_ecash_bases *bases = &authority->verifier.bases;
    request q;
    sw_g1 h;
    sw_status status = read_order(&q, order);
    if (status != SW_OK)
        return status;
    derive_h(&h, &q, bases);
    if (!sw_g1_equal(&h, &q.h) || !sw_scalar_equal(q.challenge, challenge_of(&q, bases, q.z, q.challenge)))
        return SW_ERR_AUTH;
    sign(&(sw_writer){ .pos = answer, .left = SW_LEWES_ANSWER_SIZE }, authority,
         group ? group : &authority->verifier, &q);
    sw_ecash_wipe_stack();
    return SW_OK;
}
