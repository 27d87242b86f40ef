/* Making a payment, and verifying one. For each secret a, the payer draws w, commits to it, hashes all to get
 * the challenge c, and answers z = w - c * a. */
#include "lewes/ecash/ecash.h"

enum { MAX_TRANSCRIPT = 1435 + SW_ECASH_MAX_KEY /* all but the key has one size */ };

sw_scalar sw_ecash_tag_factor(const uint8_t pay_info[SW_PAY_INFO_SIZE], uint64_t position)
{
    uint8_t message[SW_PAY_INFO_SIZE + 8];
    memcpy(message, pay_info, SW_PAY_INFO_SIZE);
    sw_store_le(message + SW_PAY_INFO_SIZE, position, 8);
    return sw_ecash_hash_to_scalar(sw_bytes(message, sizeof message));
}

/* Each relation says that a public point is a sum of secret multiples of bases. Its commitment is that sum
 * over z, plus c times the point. The payer has w in place of z, and leaves the last term out. */
typedef struct {
    sw_writer out;
    const sw_scalar *z, *c;
    const sw_lewes_verifier *key;
} transcript;

/* For point = z1 * base1, or z1 * base1 + z2 * base2. */
static void commit_g1(transcript *t, const sw_g1 *point, sw_g1_term first, const sw_g1_term *second)
{
    sw_g1_term terms[3] = { first };
    size_t count = 1;
    if (second)
        terms[count++] = *second;
    if (t->c)
        terms[count++] = (sw_g1_term){ *t->c, point };
    sw_g1 sum;
    sw_g1_sum(&sum, terms, count);
    sw_ecash_write_g1(&t->out, &sum);
    sw_wipe(terms, sizeof terms);
}

/* For point = secret * base + opening * g1. */
static void commit_opening(transcript *t, const sw_g1 *point, sw_ecash_secret secret, const sw_g1 *base,
                           sw_ecash_secret opening)
{
    commit_g1(t, point, (sw_g1_term){ t->z[secret], base }, &(sw_g1_term){ t->z[opening], &sw_g1_generator });
}

/* alpha + blinding * g2 + attributes[0] * beta_0 + ..., plus `extra` if there is one. */
static void blinded_key(sw_g2 *out, const sw_lewes_verifier *key, const sw_scalar *blinding,
                        const sw_scalar *attributes, size_t count, const sw_g2_term *extra)
{
    sw_g2_term terms[SW_MAX_TERMS] = { { *blinding, &sw_g2_generator } };
    for (size_t i = 0; i < count; i++)
        terms[1 + i] = (sw_g2_term){ attributes[i], &key->beta[i] };
    if (extra)
        terms[++count] = *extra;
    sw_g2_sum(out, terms, 1 + count);
    sw_g2_add(out, out, &key->alpha);
    sw_wipe(terms, sizeof terms);
}

static void commit_key(transcript *t, const sw_g2 *point, sw_ecash_secret blinding, sw_ecash_secret first,
                       size_t count)
{
    sw_g2 hidden, sum;
    sw_g2_negate(&hidden, &t->key->alpha);
    sw_g2_add(&hidden, &hidden, point);
    blinded_key(&sum, t->key, &t->z[blinding], &t->z[first], count,
                t->c ? &(sw_g2_term){ *t->c, &hidden } : NULL);
    sw_ecash_write_g2(&t->out, &sum);
}

static void commit_all(transcript *t, const sw_ecash_payment *p, sw_scalar tag_factor)
{
    const sw_g1 *gamma = &t->key->bases.gamma[1];
    sw_g1 divisor; /* commits to v + l + 1 */
    sw_g1_add(&divisor, &p->a, &p->c);
    sw_g1_add(&divisor, &divisor, gamma);
    sw_scalar z_tag = sw_scalar_add(t->z[SW_Z_SK], sw_scalar_mul(tag_factor, t->z[SW_Z_MU]));

    commit_key(t, &p->k, SW_Z_BW, SW_Z_SK, 3);
    commit_key(t, &p->k_e, SW_Z_BE, SW_Z_X, 1);
    commit_opening(t, &p->c, SW_Z_V, gamma, SW_Z_OC);
    commit_opening(t, &p->a, SW_Z_L, gamma, SW_Z_OA);
    commit_g1(t, &p->serial, (sw_g1_term){ t->z[SW_Z_MU], &t->key->bases.delta }, NULL);
    if (p->has_z_bk)
        commit_key(t, &p->k_k, SW_Z_BK, SW_Z_L, 1);
    commit_opening(t, gamma, SW_Z_MU, &divisor, SW_Z_OMU);
    commit_g1(t, &p->tag, (sw_g1_term){ z_tag, &sw_g1_generator }, NULL);
}

/* It hashes values encoded afresh, since a sender may spell a length in several ways. */
static sw_scalar challenge_of(const sw_ecash_payment *p, const sw_lewes_verifier *key,
                              const uint8_t pay_info[SW_PAY_INFO_SIZE], const sw_scalar *c)
{
    uint8_t bytes[MAX_TRANSCRIPT];
    transcript t = { { .pos = bytes, .left = sizeof bytes }, p->z, c, key };
    sw_ecash_write_g1(&t.out, &sw_g1_generator);
    sw_ecash_write_g2(&t.out, &sw_g2_generator);
    for (size_t i = 0; i < SW_ECASH_ATTRIBUTES; i++)
        sw_ecash_write_g1(&t.out, &key->bases.gamma[i]);
    sw_write(&t.out, key->bytes, key->len);
    sw_ecash_statement_write(&t.out, p);
    commit_all(&t, p, sw_ecash_tag_factor(pay_info, 0));
    sw_write(&t.out, pay_info, SW_PAY_INFO_SIZE);
    sw_write_le(&t.out, 1, 8); /* ticket */
    return sw_ecash_challenge(bytes, &t.out);
}

/* Gives a signature that nobody can link to `from`, good under the key plus blinding * g2. */
static void randomise(sw_ecash_signature *out, sw_scalar *blinding, const sw_ecash_signature *from)
{
    *blinding = sw_scalar_random();
    sw_scalar factor = sw_scalar_random();
    SW_G1_SUM(&out->h, { factor, &from->h });
    SW_G1_SUM(&out->s, { factor, &from->s }, { *blinding, &out->h });
    sw_wipe(&factor, sizeof factor);
}

/* Draws the rest of the secrets `a`, and makes the payment's points from them. */
static void make_statement(sw_ecash_payment *p, sw_scalar *a, const sw_lewes_verifier *key,
                           const sw_ecash_ticket *ticket, sw_scalar tag_factor)
{
    const sw_g1 *g = &sw_g1_generator, *gamma = &key->bases.gamma[1];
    randomise(&p->sig, &a[SW_Z_BW], &ticket->book);
    randomise(&p->sig_exp, &a[SW_Z_BE], &ticket->day);
    a[SW_Z_OC] = sw_scalar_random();
    a[SW_Z_OA] = sw_scalar_random();
    randomise(&p->omega, &a[SW_Z_BK], &ticket->index_signature);
    a[SW_Z_MU] = sw_scalar_invert(sw_scalar_add(sw_scalar_add(a[SW_Z_V], a[SW_Z_L]), sw_scalar_of(1)));
    a[SW_Z_OMU] =
        sw_scalar_sub(sw_scalar_of(0), sw_scalar_mul(sw_scalar_add(a[SW_Z_OA], a[SW_Z_OC]), a[SW_Z_MU]));

    blinded_key(&p->k, key, &a[SW_Z_BW], &a[SW_Z_SK], 3, NULL);
    blinded_key(&p->k_e, key, &a[SW_Z_BE], &a[SW_Z_X], 1, NULL);
    blinded_key(&p->k_k, key, &a[SW_Z_BK], &a[SW_Z_L], 1, NULL);
    SW_G1_SUM(&p->c, { a[SW_Z_OC], g }, { a[SW_Z_V], gamma });
    SW_G1_SUM(&p->a, { a[SW_Z_OA], g }, { a[SW_Z_L], gamma });
    SW_G1_SUM(&p->serial, { a[SW_Z_MU], &key->bases.delta });
    SW_G1_SUM(&p->tag, { sw_scalar_add(a[SW_Z_SK], sw_scalar_mul(tag_factor, a[SW_Z_MU])), g });
}

void sw_ecash_pay(sw_ecash_payment *p, const sw_lewes_verifier *key, const sw_ecash_ticket *ticket,
                  const uint8_t pay_info[SW_PAY_INFO_SIZE])
{
    sw_scalar secrets[SW_Z_COUNT] = {
        [SW_Z_SK] = ticket->sk, [SW_Z_V] = ticket->v, [SW_Z_X] = ticket->expiry, [SW_Z_L] = ticket->index
    };
    make_statement(p, secrets, key, ticket, sw_ecash_tag_factor(pay_info, 0));
    for (size_t i = 0; i < SW_Z_COUNT; i++)
        p->z[i] = sw_scalar_random();
    p->challenge = challenge_of(p, key, pay_info, NULL);
    for (size_t i = 0; i < SW_Z_COUNT; i++)
        p->z[i] = sw_scalar_sub(p->z[i], sw_scalar_mul(p->challenge, secrets[i]));
    sw_wipe(secrets, sizeof secrets);
}

static bool holds_identity(const sw_ecash_payment *p)
{
    const sw_g1 *points[] = { &p->sig.h,   &p->sig.s, &p->sig_exp.h, &p->sig_exp.s, &p->omega.h,
                              &p->omega.s, &p->c,     &p->a,         &p->serial,    &p->tag };
    for (size_t i = 0; i < SW_COUNT(points); i++)
        if (sw_g1_is_identity(points[i]))
            return true;
    return sw_g2_is_identity(&p->k) || sw_g2_is_identity(&p->k_e) || sw_g2_is_identity(&p->k_k);
}

sw_status sw_ecash_verify(const sw_ecash_payment *p, const sw_lewes_verifier *key,
                          const uint8_t pay_info[SW_PAY_INFO_SIZE], uint32_t day)
{
    if (holds_identity(p) || !sw_scalar_equal(p->challenge, challenge_of(p, key, pay_info, &p->challenge)))
        return SW_ERR_AUTH;

    /* Each signature is checked alone, under its blinded key plus the attributes that are public. */
    sw_g2 sum;
    sw_g2_times(&sum, &key->beta[3], p->type);
    sw_g2_add(&sum, &sum, &p->k);
    if (!sw_ecash_is_signed(key, &p->sig, &sum))
        return SW_ERR_AUTH;

    sw_g2_times(&sum, &key->beta[1], day);
    sw_g2_add(&sum, &sum, &key->day_constant);
    sw_g2_add(&sum, &sum, &p->k_e);
    if (!sw_ecash_is_signed(key, &p->sig_exp, &sum))
        return SW_ERR_EXPIRED;

    sw_g2_add(&sum, &key->index_constant, &p->k_k);
    return sw_ecash_is_signed(key, &p->omega, &sum) ? SW_OK : SW_ERR_AUTH;
}
