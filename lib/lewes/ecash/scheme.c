/* The scheme's constants, hashes and encodings. */
#include "crypto/sha256.h"
#include "lewes/ecash/ecash.h"

void sw_ecash_hash_to_point(sw_g1 *out, sw_text message)
{
    sw_g1_hash(out, message, "NYMECASH-V01-CS02-with-BLS12381G1_XMD:SHA-256_SSWU_RO_");
}

sw_scalar sw_ecash_hash_to_scalar(sw_text message)
{
    return sw_scalar_hash(message, "NYMECASH-V01-CS02-with-expander-SHA256");
}

/* Nym puts the digest in the upper half. */
sw_scalar sw_ecash_challenge(const uint8_t *start, const sw_writer *transcript)
{
    assert(transcript->err == SW_OK);
    uint8_t wide[2 * SW_SCALAR_SIZE] = { 0 };
    sw_sha256(wide + SW_SCALAR_SIZE, start, (size_t)(transcript->pos - start));
    return sw_scalar_reduce(wide);
}

void sw_ecash_bases_init(sw_ecash_bases *bases)
{
    static const char *const names[SW_ECASH_ATTRIBUTES] = { "gamma1", "gamma2", "gamma3", "gamma4" };
    for (size_t i = 0; i < SW_ECASH_ATTRIBUTES; i++)
        sw_ecash_hash_to_point(&bases->gamma[i], sw_text_of(names[i]));
    sw_ecash_hash_to_point(&bases->delta, sw_text_of("delta"));
}

__attribute__((noinline)) void sw_ecash_wipe_stack(void)
{
    uint8_t deepest[48 << 10];
    sw_wipe(deepest, sizeof deepest);
}

static sw_scalar scalar_spelt(const char letters[SW_SCALAR_SIZE])
{
    sw_scalar scalar;
    sw_scalar_decode(&scalar, (const uint8_t *)letters);
    return scalar;
}

sw_scalar sw_ecash_index_tag(void)
{
    return scalar_spelt("ZKNYMSINDICESh^7gTYbhnap*12n5GG6");
}

sw_scalar sw_ecash_day_tag(void)
{
    return scalar_spelt("ZKNYMEXPIRATIONDATE4llCBMEypAxr3");
}

bool sw_ecash_is_day(int64_t seconds)
{
    return seconds >= SW_LEWES_DAY && seconds <= UINT32_MAX && seconds % SW_LEWES_DAY == 0;
}

bool sw_ecash_is_expiry(int64_t seconds)
{
    return sw_ecash_is_day(seconds) && seconds / SW_LEWES_DAY >= SW_LEWES_BOOK_DAYS;
}

uint32_t sw_ecash_row_day(uint32_t expiry, size_t row)
{
    return expiry - (uint32_t)(SW_ECASH_TABLE_ROWS - 1 - row) * SW_LEWES_DAY;
}

void sw_ecash_table_row(sw_g1 *h, sw_scalar attributes[3], const sw_lewes_verifier *key, uint32_t expiry,
                        size_t row)
{
    uint8_t message[SW_ECASH_MAX_KEY + 8];
    sw_writer w = { .pos = message, .left = sizeof message };
    if (row < SW_LEWES_BOOK_TICKETS) {
        attributes[0] = sw_scalar_of(row);
        attributes[1] = attributes[2] = sw_ecash_index_tag();
        sw_write(&w, key->bytes, key->len);
        sw_write_le(&w, row, 8);
    } else {
        attributes[0] = sw_scalar_of(expiry);
        attributes[1] = sw_scalar_of(sw_ecash_row_day(expiry, row));
        attributes[2] = sw_ecash_day_tag();
        sw_ecash_write_scalar(&w, attributes[0]);
        sw_ecash_write_scalar(&w, attributes[1]);
    }
    sw_ecash_hash_to_point(h, sw_bytes(message, sizeof message - w.left));
}

bool sw_ecash_is_signed(const sw_lewes_verifier *verifier, const sw_ecash_signature *signature,
                        const sw_g2 *key)
{
    sw_g2_prepared prepared;
    sw_g2_prepare(&prepared, key);
    return !sw_g1_is_identity(&signature->h) &&
           sw_pairings_equal(&signature->h, &prepared, &signature->s, &verifier->generator);
}

void sw_ecash_read_scalar(sw_reader *r, sw_scalar *out)
{
    uint8_t bytes[SW_SCALAR_SIZE];
    sw_read_into(r, bytes, sizeof bytes);
    sw_bincode_require(r, sw_scalar_decode(out, bytes));
    sw_wipe(bytes, sizeof bytes);
}

void sw_ecash_read_g1(sw_reader *r, sw_g1 *out)
{
    const uint8_t *bytes = sw_read(r, SW_G1_SIZE);
    *out = sw_g1_generator;
    sw_bincode_require(r, bytes && sw_g1_decode(out, bytes) && !sw_g1_is_identity(out));
}

void sw_ecash_read_g2(sw_reader *r, sw_g2 *out)
{
    const uint8_t *bytes = sw_read(r, SW_G2_SIZE);
    *out = sw_g2_generator;
    sw_bincode_require(r, bytes && sw_g2_decode(out, bytes) && !sw_g2_is_identity(out));
}

void sw_ecash_write_scalar(sw_writer *w, sw_scalar value)
{
    uint8_t *bytes = sw_reserve(w, SW_SCALAR_SIZE);
    if (bytes)
        sw_scalar_encode(bytes, value);
}

void sw_ecash_write_g1(sw_writer *w, const sw_g1 *point)
{
    uint8_t *bytes = sw_reserve(w, SW_G1_SIZE);
    if (bytes)
        sw_g1_encode(bytes, point);
}

void sw_ecash_write_g2(sw_writer *w, const sw_g2 *point)
{
    uint8_t *bytes = sw_reserve(w, SW_G2_SIZE);
    if (bytes)
        sw_g2_encode(bytes, point);
}

sw_reader *sw_ecash_expect(sw_reader *r, size_t length)
{
    sw_bincode_require(r, sw_bincode_read(r, length) == length);
    return r;
}

sw_writer *sw_ecash_announce(sw_writer *w, size_t length)
{
    sw_bincode_write(w, length);
    return w;
}
