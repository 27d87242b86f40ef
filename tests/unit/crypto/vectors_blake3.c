#include "crypto/blake3/blake3.h"
#include "tests/unit/support/vectors.h"

enum { OUTPUT = 131 };

/* Feeds the case's input in pieces of random sizes. */
static void expect_output(sw_blake3_state *hash, const json_t *entry, const char *mode)
{
    uint8_t piece[3000], want[OUTPUT], got[OUTPUT];
    size_t len = field_number(entry, "input_len");
    for (size_t at = 0, n; at < len; at += n) {
        n = random_below(sizeof piece);
        n = SW_MIN(n, len - at);
        for (size_t i = 0; i < n; i++)
            piece[i] = (uint8_t)((at + i) % 251);
        sw_blake3_add(hash, piece, n);
    }
    sw_blake3_finish(hash, got, sizeof got);
    assert_int_equal(field_hex(entry, mode, want, sizeof want), OUTPUT);
    EXPECT(memcmp(got, want, OUTPUT) == 0, "%s of %zu bytes", mode, len);
}

TEST(every_official_case_in_every_mode)
{
    json_t *file = vectors_load("blake3/test_vectors.json"), *entry;
    for (size_t i = 0; (entry = field_at(file, "cases", i)); i++) {
        sw_blake3_state hash;
        sw_blake3_start(&hash);
        expect_output(&hash, entry, "hash");
        sw_blake3_start_keyed(&hash, (const uint8_t *)field_text(file, "key"));
        expect_output(&hash, entry, "keyed_hash");
        sw_blake3_start_derive(&hash, field_text(file, "context_string"));
        expect_output(&hash, entry, "derive_key");
    }
    json_decref(file);
}
