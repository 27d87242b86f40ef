/* An authority's two keys, and a group's key from those of its signers. */
#include "crypto/pem.h"
#include "lewes/ecash/ecash.h"

enum { MAX_SECRET = SW_SCALAR_SIZE + 8 + SW_ECASH_MAX_ATTRIBUTES * SW_SCALAR_SIZE };

_Static_assert(SW_PEM_SIZE(SW_ECASH_MAX_KEY) <= SW_LEWES_PEM_TEXT, "every key must fit");

static const char public_label[] = "ECASH VERIFICATION KEY", secret_label[] = "ECASH SECRET KEY";

static void prepare(sw_lewes_verifier *key)
{
    sw_writer w = { .pos = key->bytes, .left = sizeof key->bytes };
    sw_ecash_write_g2(&w, &key->alpha);
    sw_write_le(&w, key->attributes, 8);
    for (size_t i = 0; i < key->attributes; i++)
        sw_ecash_write_g1(&w, &key->b[i]);
    for (size_t i = 0; i < key->attributes; i++)
        sw_ecash_write_g2(&w, &key->beta[i]);
    key->len = sizeof key->bytes - w.left;

    sw_g2_add(&key->index_constant, &key->beta[1], &key->beta[2]);
    SW_G2_SUM(&key->index_constant, { sw_ecash_index_tag(), &key->index_constant });
    SW_G2_SUM(&key->day_constant, { sw_ecash_day_tag(), &key->beta[2] });
    sw_g2_prepare(&key->generator, &sw_g2_generator);
    sw_ecash_bases_init(&key->bases);
}

/* A reader of the block's bytes, which has already failed if there is none. */
static sw_reader open_pem(sw_text pem, const char *label, uint8_t *bytes, size_t capacity)
{
    sw_writer w = { .pos = bytes, .left = capacity };
    sw_status status = sw_pem_decode(&pem, label, &w);
    return (sw_reader){ bytes, capacity - w.left, status };
}

static sw_status close_pem(sw_reader *r)
{
    return r->err == SW_ERR_NOT_FOUND ? r->err : sw_bincode_end(r);
}

static size_t read_attribute_count(sw_reader *r)
{
    uint64_t count = sw_read_le(r, 8);
    return sw_bincode_require(r, count >= SW_ECASH_ATTRIBUTES && count <= SW_ECASH_MAX_ATTRIBUTES)
               ? (size_t)count
               : 0;
}

static sw_status read_verifier(sw_lewes_verifier *key, sw_text pem)
{
    sw_reader r = open_pem(pem, public_label, key->bytes, sizeof key->bytes);
    sw_ecash_read_g2(&r, &key->alpha);
    key->attributes = read_attribute_count(&r);
    for (size_t i = 0; i < key->attributes; i++)
        sw_ecash_read_g1(&r, &key->b[i]);
    for (size_t i = 0; i < key->attributes; i++)
        sw_ecash_read_g2(&r, &key->beta[i]);
    return close_pem(&r);
}

static sw_status hand_over(sw_lewes_verifier **out, sw_lewes_verifier *key, sw_status status)
{
    *out = status == SW_OK ? key : NULL;
    if (status == SW_OK)
        prepare(key);
    else
        free(key);
    return status;
}

sw_status sw_lewes_verifier_new(sw_text pem, sw_lewes_verifier **verifier)
{
    sw_lewes_verifier *key = calloc(1, sizeof *key);
    return hand_over(verifier, key, key ? read_verifier(key, pem) : SW_ERR_NO_MEMORY);
}

void sw_lewes_verifier_format(const sw_lewes_verifier *verifier, char pem[SW_LEWES_PEM_TEXT])
{
    sw_pem_encode(pem, public_label, verifier->bytes, verifier->len);
}

void sw_lewes_verifier_free(sw_lewes_verifier *verifier)
{
    free(verifier);
}

bool sw_ecash_share_weight(sw_scalar *weight, const sw_lewes_share *shares, size_t count, size_t index)
{
    sw_scalar own = sw_scalar_of(shares[index].signer), over = sw_scalar_of(1), under = over;
    for (size_t i = 0; i < count; i++) {
        if (i == index)
            continue;
        sw_scalar other = sw_scalar_of(shares[i].signer);
        over = sw_scalar_mul(over, other);
        under = sw_scalar_mul(under, sw_scalar_sub(other, own));
    }
    *weight = sw_scalar_mul(over, sw_scalar_invert(under));
    return shares[index].signer && !sw_scalar_equal(under, sw_scalar_of(0));
}

/* Adds a share to a key, or with `keep` zero starts one. */
static void add_share(sw_lewes_verifier *group, sw_scalar keep, const sw_lewes_verifier *share,
                      sw_scalar weight)
{
    SW_G2_SUM(&group->alpha, { keep, &group->alpha }, { weight, &share->alpha });
    for (size_t i = 0; i < group->attributes; i++) {
        SW_G1_SUM(&group->b[i], { keep, &group->b[i] }, { weight, &share->b[i] });
        SW_G2_SUM(&group->beta[i], { keep, &group->beta[i] }, { weight, &share->beta[i] });
    }
}

/* A key with the identity in it would leave an attribute unsigned. */
static bool holds_identity(const sw_lewes_verifier *key)
{
    for (size_t i = 0; i < key->attributes; i++)
        if (sw_g1_is_identity(&key->b[i]) || sw_g2_is_identity(&key->beta[i]))
            return true;
    return sw_g2_is_identity(&key->alpha);
}

static sw_status combine(sw_lewes_verifier *group, const sw_lewes_share *shares, size_t count)
{
    if (!count)
        return SW_ERR_ARGUMENT;
    *group = *shares[0].verifier;
    for (size_t i = 0; i < count; i++) {
        sw_scalar weight;
        if (shares[i].verifier->attributes != group->attributes ||
            !sw_ecash_share_weight(&weight, shares, count, i))
            return SW_ERR_ARGUMENT;
        add_share(group, sw_scalar_of(i > 0), shares[i].verifier, weight);
    }
    return holds_identity(group) ? SW_ERR_MALFORMED : SW_OK;
}

sw_status sw_lewes_verifier_combine(const sw_lewes_share *shares, size_t count, sw_lewes_verifier **group)
{
    sw_lewes_verifier *key = malloc(sizeof *key);
    return hand_over(group, key, key ? combine(key, shares, count) : SW_ERR_NO_MEMORY);
}

static void read_secret_scalar(sw_reader *r, sw_scalar *out)
{
    sw_ecash_read_scalar(r, out);
    sw_bincode_require(r, !sw_scalar_equal(*out, sw_scalar_of(0)));
}

SW_ECASH_WIPED static sw_status read_secret(sw_lewes_authority *authority, sw_text pem)
{
    uint8_t bytes[MAX_SECRET];
    sw_reader r = open_pem(pem, secret_label, bytes, sizeof bytes);
    read_secret_scalar(&r, &authority->x);
    authority->verifier.attributes = read_attribute_count(&r);
    for (size_t i = 0; i < authority->verifier.attributes; i++)
        read_secret_scalar(&r, &authority->y[i]);
    sw_wipe(bytes, sizeof bytes);
    return close_pem(&r);
}

SW_ECASH_WIPED static sw_status make_secret(sw_lewes_authority *authority)
{
    authority->x = sw_scalar_random();
    authority->verifier.attributes = SW_ECASH_ATTRIBUTES;
    for (size_t i = 0; i < SW_ECASH_ATTRIBUTES; i++)
        authority->y[i] = sw_scalar_random();
    return SW_OK;
}

SW_ECASH_WIPED static void derive_verifier(sw_lewes_authority *a)
{
    SW_G2_SUM(&a->verifier.alpha, { a->x, &sw_g2_generator });
    for (size_t i = 0; i < a->verifier.attributes; i++) {
        SW_G1_SUM(&a->verifier.b[i], { a->y[i], &sw_g1_generator });
        SW_G2_SUM(&a->verifier.beta[i], { a->y[i], &sw_g2_generator });
    }
    prepare(&a->verifier);
}

static sw_status hand_over_authority(sw_lewes_authority **out, sw_lewes_authority *a, sw_status status)
{
    *out = status == SW_OK ? a : NULL;
    if (status == SW_OK)
        derive_verifier(a);
    else
        sw_lewes_authority_free(a);
    sw_ecash_wipe_stack();
    return status;
}

sw_status sw_lewes_authority_generate(sw_lewes_authority **authority)
{
    sw_lewes_authority *a = calloc(1, sizeof *a);
    return hand_over_authority(authority, a, a ? make_secret(a) : SW_ERR_NO_MEMORY);
}

sw_status sw_lewes_authority_new(sw_text pem, sw_lewes_authority **authority)
{
    sw_lewes_authority *a = calloc(1, sizeof *a);
    return hand_over_authority(authority, a, a ? read_secret(a, pem) : SW_ERR_NO_MEMORY);
}

SW_ECASH_WIPED static void write_secret(const sw_lewes_authority *authority, char pem[SW_LEWES_PEM_TEXT])
{
    uint8_t bytes[MAX_SECRET];
    sw_writer w = { .pos = bytes, .left = sizeof bytes };
    sw_ecash_write_scalar(&w, authority->x);
    sw_write_le(&w, authority->verifier.attributes, 8);
    for (size_t i = 0; i < authority->verifier.attributes; i++)
        sw_ecash_write_scalar(&w, authority->y[i]);
    sw_pem_encode(pem, secret_label, bytes, sizeof bytes - w.left);
    sw_wipe(bytes, sizeof bytes);
}

void sw_lewes_authority_format(const sw_lewes_authority *authority, char pem[SW_LEWES_PEM_TEXT])
{
    write_secret(authority, pem);
    sw_ecash_wipe_stack();
}

const sw_lewes_verifier *sw_lewes_authority_verifier(const sw_lewes_authority *authority)
{
    return &authority->verifier;
}

void sw_lewes_authority_free(sw_lewes_authority *authority)
{
    sw_wipe_and_free(authority, sizeof *authority);
}
