#include "core/text.h"
#include "crypto/siphash.h"
#include "tests/unit/support/test.h"

/* The key and the message count up from 0. The answers are those of `openssl mac SIPHASH`. */
TEST(both_lengths_give_the_known_answers)
{
    static const struct {
        size_t len;
        const char *of64, *of128;
    } cases[] = {
        { 0, "310e0edd47db6f72", "a3817f04ba25a8e66df67214c7550293" },
        { 15, "e545be4961ca29a1", "5493e99933b0a8117e08ec0f97cfc3d9" },
        { 16, "db9bc2577fcc2a3f", "6ee2a4ca67b054bbfd3315bf85230577" },
        { 28, "a5c91da7acaa4dde", "0664da1668574b88b935f3027358aef4" },
    };
    uint8_t bytes[32], out[16];
    char hex[2 * sizeof out + 1];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)i;
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_siphash64(out, bytes, bytes, cases[i].len);
        sw_hex_encode(hex, out, 8);
        assert_string_equal(hex, cases[i].of64);
        sw_siphash128(out, bytes, bytes, cases[i].len);
        sw_hex_encode(hex, out, 16);
        assert_string_equal(hex, cases[i].of128);
    }
}
