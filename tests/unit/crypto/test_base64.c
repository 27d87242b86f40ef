#include "core/text.h"
#include "crypto/base64.h"
#include "tests/unit/support/test.h"

TEST(the_vectors_of_rfc_4648_go_both_ways)
{
    static const char *const spellings[] = { "", "Zg==", "Zm8=", "Zm9v", "Zm9vYg==", "Zm9vYmE=", "Zm9vYmFy" };
    for (size_t len = 0; len < SW_COUNT(spellings); len++) {
        char *text = exact_zeros(SW_BASE64_SIZE(len));
        uint8_t *bytes = exact_zeros(len);
        sw_base64_encode(text, (const uint8_t *)"foobar", len);
        assert_string_equal(text, spellings[len]);
        for (size_t i = 0; i < SW_COUNT(spellings); i++)
            assert_int_equal(sw_base64_decode(bytes, len, sw_text_of(spellings[i])), i == len);
        assert_true(sw_base64_decode(bytes, len, sw_text_of(text)) && memcmp(bytes, "foobar", len) == 0);
        free(text);
        free(bytes);
    }
}

/* Pins are compared as text, so a second spelling of a key would be a second key. */
TEST(bytes_have_only_one_spelling)
{
    for (size_t len = 31; len <= 33; len++) {
        uint8_t bytes[33], decoded[33];
        char text[SW_BASE64_SIZE(33)], again[sizeof text];
        random_fill(bytes, len);
        for (size_t i = 0; i < (sizeof text - 1) * 256; i++) {
            sw_base64_encode(text, bytes, len);
            text[i / 256] = (char)i;
            if (sw_base64_decode(decoded, len, (sw_text){ text, sizeof text - 1 })) {
                sw_base64_encode(again, decoded, len);
                assert_memory_equal(again, text, sizeof text);
            }
        }
        sw_base64_encode(text, bytes, len);
        assert_true(sw_base64_decode(decoded, len, sw_text_of(text)));
        assert_false(sw_base64_decode(decoded, len, (sw_text){ text, sizeof text - 2 }));
    }
}
