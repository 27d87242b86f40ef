#include "core/text.h"
#include "crypto/sha256.h"
#include "tests/unit/support/test.h"

static void expect_digest(const uint8_t digest[SW_SHA256_SIZE], const char *want)
{
    char hex[2 * SW_SHA256_SIZE + 1];
    sw_hex_encode(hex, digest, SW_SHA256_SIZE);
    assert_string_equal(hex, want);
}

TEST(sha256_gives_the_digests_of_fips_180)
{
    uint8_t digest[SW_SHA256_SIZE];
    sw_sha256(digest, LITERAL(""));
    expect_digest(digest, "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
    sw_sha256(digest, LITERAL("abc"));
    expect_digest(digest, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
}

TEST(hmac_passes_cases_1_2_and_6_of_rfc_4231)
{
    uint8_t mac[SW_SHA256_SIZE], key[131];
    sw_hmac_sha256(mac, memset(key, 0x0b, 20), 20, LITERAL("Hi There"));
    expect_digest(mac, "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7");
    sw_hmac_sha256(mac, LITERAL("Jefe"), LITERAL("what do ya want for nothing?"));
    expect_digest(mac, "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843");
    sw_hmac_sha256(mac, memset(key, 0xaa, sizeof key), sizeof key,
                   LITERAL("Test Using Larger Than Block-Size Key - Hash Key First"));
    expect_digest(mac, "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54");
}

TEST(hkdf_gives_the_first_block_of_cases_1_and_3_of_rfc_5869)
{
    uint8_t key[SW_SHA256_SIZE], secret[22], salt[] = { 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12 };
    memset(secret, 0x0b, sizeof secret);
    sw_hkdf_sha256(key, salt, sizeof salt, secret, sizeof secret,
                   sw_text_of("\xf0\xf1\xf2\xf3\xf4\xf5\xf6\xf7\xf8\xf9"));
    expect_digest(key, "3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf");
    sw_hkdf_sha256(key, salt, 0, secret, sizeof secret, sw_text_of(""));
    expect_digest(key, "8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d");
}

TEST(secrets_that_differ_in_any_bit_are_not_equal)
{
    uint8_t a[64], b[sizeof a];
    random_fill(a, sizeof a);
    for (size_t bit = 0; bit < 8 * sizeof a; bit++) {
        assert_true(sw_secrets_equal(a, memcpy(b, a, sizeof a), sizeof a));
        b[bit / 8] ^= (uint8_t)(1 << bit % 8);
        assert_false(sw_secrets_equal(a, b, sizeof a));
    }
}
