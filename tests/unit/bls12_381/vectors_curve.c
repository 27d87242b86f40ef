/* The curve against RFC 9380's vectors, and against points from the library that Nym uses. */
#include "core/text.h"
#include "crypto/bls12_381/field.h"
#include "tests/unit/support/vectors.h"

static void expect_hex(const uint8_t *bytes, size_t len, const char *hex)
{
    char text[513];
    sw_hex_encode(text, bytes, len);
    assert_string_equal(text, strncmp(hex, "0x", 2) == 0 ? hex + 2 : hex);
}

static void expect_fp(const sw_fp *a, const char *hex)
{
    uint8_t bytes[SW_FP_SIZE];
    sw_fp_encode(bytes, a);
    expect_hex(bytes, sizeof bytes, hex);
}

static bool g1_field(sw_g1 *out, const json_t *object, const char *key)
{
    uint8_t bytes[2 * SW_G1_SIZE];
    return field_hex(object, key, bytes, sizeof bytes) == SW_G1_SIZE && sw_g1_decode(out, bytes);
}

static bool g2_field(sw_g2 *out, const json_t *object, const char *key)
{
    uint8_t bytes[2 * SW_G2_SIZE];
    return field_hex(object, key, bytes, sizeof bytes) == SW_G2_SIZE && sw_g2_decode(out, bytes);
}

static bool scalar_field(sw_scalar *out, const json_t *object, const char *key)
{
    uint8_t bytes[SW_SCALAR_SIZE];
    return field_hex(object, key, bytes, sizeof bytes) == sizeof bytes && sw_scalar_decode(out, bytes);
}

TEST(the_generators_and_moduli_are_the_published_ones)
{
    json_t *file = vectors_load("lewes-ecash/curve.json"), *g2 = field(file, "g2");
    expect_fp(&sw_g1_generator.x, field_text(field(file, "g1"), "x"));
    expect_fp(&sw_g1_generator.y, field_text(field(file, "g1"), "y"));
    expect_fp(&sw_g2_generator.x.c0, field_text(g2, "x_c0"));
    expect_fp(&sw_g2_generator.x.c1, field_text(g2, "x_c1"));
    expect_fp(&sw_g2_generator.y.c0, field_text(g2, "y_c0"));
    expect_fp(&sw_g2_generator.y.c1, field_text(g2, "y_c1"));

    uint8_t bytes[SW_FP_SIZE], order[SW_SCALAR_SIZE];
    sw_fp minus_one;
    sw_fp_negate(&minus_one, &(sw_fp)SW_FP_ONE);
    sw_fp_encode(bytes, &minus_one);
    bytes[SW_FP_SIZE - 1]++;
    expect_hex(bytes, SW_FP_SIZE, field_text(file, "p"));
    sw_scalar_encode(bytes, sw_scalar_sub(sw_scalar_of(0), sw_scalar_of(1)));
    bytes[0]++;
    for (size_t i = 0; i < sizeof order; i++)
        order[i] = bytes[sizeof order - 1 - i];
    expect_hex(order, sizeof order, field_text(file, "r"));
    json_decref(file);
}

TEST(messages_expand_as_in_the_rfc)
{
    json_t *file = vectors_load("lewes-ecash/rfc9380-expand-message-xmd.json"), *c;
    for (size_t i = 0; (c = field_at(file, "tests", i)); i++) {
        uint8_t bytes[128];
        size_t len = strlen(field_text(c, "uniform_bytes")) / 2;
        sw_expand_message(bytes, len, sw_text_of(field_text(c, "msg")), field_text(file, "DST"));
        expect_hex(bytes, len, field_text(c, "uniform_bytes"));
    }
    json_decref(file);
}

TEST(messages_hash_to_the_points_of_the_rfc)
{
    json_t *file = vectors_load("lewes-ecash/rfc9380-hash-to-g1.json"), *c;
    for (size_t i = 0; (c = field_at(file, "vectors", i)); i++) {
        sw_g1 p;
        sw_g1_hash(&p, sw_text_of(field_text(c, "msg")), field_text(file, "dst"));
        uint8_t bytes[SW_G1_SIZE];
        sw_g1_encode(bytes, &p);
        assert_true(sw_g1_decode(&p, bytes)); /* which makes z one */
        expect_fp(&p.x, field_text(field(c, "P"), "x"));
        expect_fp(&p.y, field_text(field(c, "P"), "y"));
    }
    json_decref(file);
}

TEST(only_sound_encodings_decode)
{
    json_t *file = vectors_load("lewes-ecash/points.json"), *c;
    uint8_t bytes[2 * SW_G2_SIZE];
    sw_g1 p;
    sw_g2 q;
    for (size_t i = 0; (c = field_at(file, "g1_decoding", i)); i++) {
        EXPECT(g1_field(&p, c, "bytes") == field_flag(c, "accept"), "G1: %s", field_text(c, "name"));
        if (!field_flag(c, "accept") || sw_g1_is_identity(&p))
            continue;
        sw_fp_encode(bytes, &p.x);
        sw_fp_encode(bytes + SW_G1_SIZE, &p.y);
        expect_hex(bytes, sizeof bytes / 2, field_text(c, "uncompressed"));
    }
    for (size_t i = 0; (c = field_at(file, "g2_decoding", i)); i++) {
        EXPECT(g2_field(&q, c, "bytes") == field_flag(c, "accept"), "G2: %s", field_text(c, "name"));
        if (!field_flag(c, "accept") || sw_g2_is_identity(&q))
            continue;
        sw_fp2_encode(bytes, &q.x);
        sw_fp2_encode(bytes + SW_G2_SIZE, &q.y);
        expect_hex(bytes, sizeof bytes, field_text(c, "uncompressed"));
    }
    for (size_t i = 0; (c = field_at(file, "scalar_decoding", i)); i++)
        EXPECT(scalar_field(&(sw_scalar){ 0 }, c, "bytes") == field_flag(c, "accept"), "%s",
               field_text(c, "name"));
    json_decref(file);
}

TEST(multiples_of_the_generators_agree)
{
    json_t *file = vectors_load("lewes-ecash/points.json"), *c;
    for (size_t i = 0; (c = field_at(file, "multiples", i)); i++) {
        uint8_t bytes[SW_G2_SIZE];
        sw_scalar k;
        sw_g1 p;
        sw_g2 q;
        EXPECT(scalar_field(&k, c, "scalar"), "a bad scalar");
        SW_G1_SUM(&p, { k, &sw_g1_generator });
        SW_G2_SUM(&q, { k, &sw_g2_generator });
        sw_g1_encode(bytes, &p);
        expect_hex(bytes, SW_G1_SIZE, field_text(c, "g1"));
        sw_g2_encode(bytes, &q);
        expect_hex(bytes, SW_G2_SIZE, field_text(c, "g2"));
    }
    json_decref(file);
}

TEST(pairings_agree)
{
    json_t *file = vectors_load("lewes-ecash/points.json"), *c;
    for (size_t i = 0; (c = field_at(file, "pairings", i)); i++) {
        sw_g1 p;
        sw_g2 q;
        sw_g2_prepared prepared;
        sw_fp12 e;
        EXPECT(g1_field(&p, c, "p") && g2_field(&q, c, "q"), "a bad point");
        sw_g2_prepare(&prepared, &q);
        sw_pairing_product(&e, &p, (const sw_g2_prepared *[]){ &prepared }, 1);
        const sw_fp2 parts[] = { e.c0.c0, e.c0.c1, e.c0.c2, e.c1.c0, e.c1.c1, e.c1.c2 };
        for (size_t j = 0; j < 2 * SW_COUNT(parts); j++)
            expect_fp(j % 2 ? &parts[j / 2].c1 : &parts[j / 2].c0,
                      json_string_value(field_at(c, "value", j)));
    }
    json_decref(file);
}
