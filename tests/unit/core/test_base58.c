#include "core/base58.h"
#include "core/text.h"
#include "tests/unit/support/test.h"

TEST(known_spellings)
{
    static const struct {
        uint8_t bytes[32];
        const char *text;
    } cases[] = {
        { { 0 }, "11111111111111111111111111111111" },
        { { [31] = 57 }, "1111111111111111111111111111111z" },
        { { [31] = 58 }, "111111111111111111111111111111121" },
        { { [30] = 1 }, "1111111111111111111111111111115R" },
        { { 1 }, "4uQeVj5tqViQh7yWWGStvkEG1Zmhx6uasJtWCJziofM" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        char text[SW_BASE58_SIZE];
        uint8_t bytes[32];
        sw_base58_encode(text, cases[i].bytes);
        assert_string_equal(text, cases[i].text);
        assert_true(sw_base58_decode(bytes, sw_text_of(text)));
        assert_memory_equal(bytes, cases[i].bytes, 32);
    }
}

TEST(only_32_bytes_are_read)
{
    static const char *const bad[] = {
        "",
        "1111111111111111111111111111111",
        "111111111111111111111111111111111",
        "14uQeVj5tqViQh7yWWGStvkEG1Zmhx6uasJtWCJziofM",
        "4uQeVj5tqViQh7yWWGStvkEG1Zmhx6uasJtWCJziofL",  /* 31 bytes */
        "JEKNVnkbo3jma5nREBBJCDoXFVeKkD56V3xKrvRmWxFH", /* 2^256 */
        "JEKNVnkbo3jma5nREBBJCDoXFVeKkD56V3xKrvRmWxFG1",
    };
    uint8_t bytes[32];
    for (size_t i = 0; i < SW_COUNT(bad); i++)
        EXPECT(!sw_base58_decode(bytes, sw_text_of(bad[i])), "'%s' is read", bad[i]);
    char largest[] = "JEKNVnkbo3jma5nREBBJCDoXFVeKkD56V3xKrvRmWxFG";
    assert_true(sw_base58_decode(bytes, sw_text_of(largest)) && bytes[0] == 0xff && bytes[31] == 0xff);
    static const char strays[] = "0OIl +\n\x80"; /* and the NUL */
    for (size_t i = 0; i < sizeof strays; i++) {
        largest[43] = strays[i];
        assert_false(sw_base58_decode(bytes, sw_bytes(largest, 44)));
    }
}

TEST(any_key_comes_back)
{
    for (size_t round = 0; round < 1000; round++) {
        uint8_t key[32], back[32];
        char text[SW_BASE58_SIZE];
        random_fill(key, sizeof key);
        memset(key, 0, round % 33);
        sw_base58_encode(text, key);
        assert_true(strspn(text, "1") >= round % 33 && sw_base58_decode(back, sw_text_of(text)));
        assert_memory_equal(back, key, sizeof key);
    }
}

TEST(signatures_round_trip_and_are_no_keys)
{
    for (size_t zeros = 0; zeros <= SW_BASE58_LONG_BYTES; zeros++) {
        uint8_t bytes[SW_BASE58_LONG_BYTES] = { 0 }, again[SW_BASE58_LONG_BYTES];
        char text[SW_BASE58_LONG_SIZE];
        random_fill(bytes + zeros, sizeof bytes - zeros);
        sw_base58_encode_long(text, bytes);
        assert_true(sw_base58_decode_long(again, sw_text_of(text)));
        assert_memory_equal(again, bytes, sizeof bytes);
        assert_false(sw_base58_decode(again, sw_text_of(text)));
    }
}
