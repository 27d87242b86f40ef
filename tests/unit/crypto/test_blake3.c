/* The answers are those of tests/e2e/harness/blake3.py, which shares no code with the library. */
#include <stdlib.h>

#include "core/text.h"
#include "crypto/blake3/blake3.h"
#include "tests/unit/support/test.h"

static void expect_digest(const uint8_t digest[SW_BLAKE3_SIZE], const char *want)
{
    char hex[2 * SW_BLAKE3_SIZE + 1];
    sw_hex_encode(hex, digest, SW_BLAKE3_SIZE);
    assert_string_equal(hex, want);
}

TEST(known_answers_in_every_mode_and_at_the_edges_of_blocks_and_chunks)
{
    static const struct {
        size_t len;
        const char *digest;
    } cases[] = {
        { 0, "af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262" },
        { 1, "e1e0e81d6ea39b0cf8b86ffd440921011f57400cbc3f76a8a171906a9b8d7505" },
        { 64, "5be24e499b8524251b3c29a2bf64c6311f06d1ed45b6dbd0fc7969ca1d40a8a1" },
        { 65, "cbcd89c7de15737fb8c79ac39071fdf430dfa7cb771d140c0e5368200eb45a61" },
        { 1024, "e3f027f2c0380f4ee59b4213e5bbfc65e5158b27196bb5ea63453a2cbc47a888" },
        { 1025, "afd7cf3dec77579ce5aaab21256350d354ca4caaef56e897405771d6bb4c0c93" },
        { 3072, "89e3f12e85474d13732caccc7bcfffc8f0f98f74e4bdf5e83aa83f06c980ba0c" },
        { 5000, "99dac71e48bb629da58fe862e286769ac5a0debf976c22bdba71cd34e4c25aa6" },
    };
    uint8_t input[5000], digest[SW_BLAKE3_SIZE], key[SW_BLAKE3_SIZE];
    for (size_t i = 0; i < sizeof input; i++)
        input[i] = (uint8_t)(7 * i + 3);
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_blake3(digest, input, cases[i].len);
        expect_digest(digest, cases[i].digest);
    }
    sw_blake3_derive(digest, "sealwire test", input, sizeof input);
    expect_digest(digest, "9b8d36a8cd973a33523ce0eca5d2a18f96fc580a99ad8c5b16d9d889f21bf752");

    sw_blake3_state hash;
    for (size_t i = 0; i < sizeof key; i++)
        key[i] = (uint8_t)i;
    sw_blake3_start_keyed(&hash, key);
    sw_blake3_add(&hash, input, sizeof input);
    sw_blake3_finish(&hash, digest, sizeof digest);
    expect_digest(digest, "90d0ed46abb6900ac7cc62974c72a76ca1cc8a33c9669ddff55e59373a916b67");
}

/* Hashes `first` bytes, then pieces of up to `most`. */
static void expect_same_in_pieces(const uint8_t *input, size_t len, size_t first, size_t most)
{
    uint8_t whole[SW_BLAKE3_SIZE], pieces[SW_BLAKE3_SIZE];
    sw_blake3_state hash;
    sw_blake3_start(&hash);
    sw_blake3_add(&hash, input, first);
    for (size_t at = first, n; at < len; at += n) {
        n = random_below(most + 1);
        n = SW_MIN(n, len - at);
        sw_blake3_add(&hash, input + at, n);
    }
    sw_blake3_finish(&hash, pieces, sizeof pieces);
    sw_blake3(whole, input, len);
    EXPECT(memcmp(whole, pieces, sizeof whole) == 0, "%zu bytes, cut at %zu", len, first);
}

TEST(any_split_of_the_input_gives_the_same_digest)
{
    static uint8_t input[70 << 10];
    random_fill(input, sizeof input);
    for (size_t cut = 0; cut <= 2048; cut++)
        expect_same_in_pieces(input, 2048, cut, 1 << 20);
    for (size_t round = 0; round < 100; round++)
        expect_same_in_pieces(input, random_below(sizeof input), 0, (size_t)1 << random_below(17));
}

TEST(a_longer_output_begins_with_every_shorter_one)
{
    uint8_t longest[200];
    for (size_t len = sizeof longest; len > 0; len--) {
        sw_blake3_state hash;
        uint8_t *out = exact_zeros(len);
        sw_blake3_start(&hash);
        sw_blake3_add(&hash, LITERAL("abc"));
        sw_blake3_finish(&hash, out, len);
        if (len == sizeof longest)
            memcpy(longest, out, len);
        assert_memory_equal(out, longest, len);
        free(out);
    }
    assert_memory_not_equal(longest, longest + SW_BLAKE3_BLOCK, SW_BLAKE3_BLOCK);
}
