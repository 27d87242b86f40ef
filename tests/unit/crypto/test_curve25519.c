#include "core/text.h"
#include "crypto/curve25519.h"
#include "tests/unit/support/test.h"

typedef struct {
    uint8_t bytes[SW_SIGNATURE_SIZE];
} value;

static value hex(const char *digits)
{
    value v = { { 0 } };
    assert_true(sw_hex_decode(v.bytes, strlen(digits) / 2, sw_text_of(digits)));
    return v;
}

TEST(x25519_agrees_on_the_secret_of_rfc_7748)
{
    const value secrets[] = { hex("77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a"),
                              hex("5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb") };
    const value keys[] = { hex("8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"),
                           hex("de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f") };
    const value shared = hex("4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742");
    uint8_t got[SW_CURVE_KEY_SIZE];
    for (size_t i = 0; i < 2; i++) {
        sw_x25519_public(got, secrets[i].bytes);
        assert_memory_equal(got, keys[i].bytes, sizeof got);
        assert_true(sw_x25519(got, secrets[i].bytes, keys[1 - i].bytes));
        assert_memory_equal(got, shared.bytes, sizeof got);
    }
}

TEST(x25519_refuses_points_of_small_order)
{
    const value points[] = { hex("00"), hex("01"),
                             hex("e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800"),
                             hex("edffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f") };
    uint8_t secret[SW_CURVE_KEY_SIZE], shared[SW_CURVE_KEY_SIZE];
    random_fill(secret, sizeof secret);
    for (size_t i = 0; i < SW_COUNT(points); i++)
        assert_false(sw_x25519(shared, secret, points[i].bytes));
}

TEST(ed25519_passes_tests_1_and_2_of_rfc_8032)
{
    static const struct {
        const char *seed, *key, *message, *signature;
    } cases[] = {
        { "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60",
          "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a", "",
          "e5564300c360ac729086e2cc806e828a84877f1eb8e5d974d873e06522490155"
          "5fb8821590a33bacc61e39701cf9b46bd25bf5f0595bbe24655141438e7a100b" },
        { "4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb",
          "3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c", "\x72",
          "92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da"
          "085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00" },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        value seed = hex(cases[i].seed), public_key = hex(cases[i].key), want = hex(cases[i].signature), got;
        size_t len = strlen(cases[i].message);
        sw_signing_key key;
        sw_signing_key_init(&key, seed.bytes);
        sw_sign(got.bytes, &key, cases[i].message, len);
        assert_memory_equal(key.public_key, public_key.bytes, SW_CURVE_KEY_SIZE);
        assert_memory_equal(got.bytes, want.bytes, SW_SIGNATURE_SIZE);
        assert_true(sw_verify(want.bytes, public_key.bytes, cases[i].message, len));
        assert_false(sw_verify(want.bytes, public_key.bytes, cases[i].message, len + 1));
        for (size_t at = 0; at < SW_SIGNATURE_SIZE; at++) {
            got = want;
            got.bytes[at] ^= (uint8_t)(1 << random_below(8));
            assert_false(sw_verify(got.bytes, public_key.bytes, cases[i].message, len));
        }
    }
}

/* With the neutral point as key and as R, and an S of zero, the equation holds for every message. */
TEST(ed25519_refuses_the_key_that_signs_everything)
{
    const value neutral = hex("01");
    assert_false(sw_verify(neutral.bytes, neutral.bytes, LITERAL("anything")));
}
