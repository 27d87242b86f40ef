/* ML-KEM, with SHA-3 under it, and X-Wing. Decapsulation must not show whether the ciphertext was honest. */
#include "crypto/xwing.h"
#include "tests/constant_time/secret.h"

TEST(secret_mlkem)
{
    uint8_t seed[SW_MLKEM_SEED_SIZE], coins[SW_MLKEM_COINS_SIZE], key[SW_MLKEM_PUBLIC_SIZE];
    uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE], sent[SW_MLKEM_SHARED_SIZE], got[sizeof sent];
    random_secret(seed, sizeof seed);
    random_secret(coins, sizeof coins);
    assert_int_equal(sw_mlkem_public(key, seed), SW_OK);
    publish(key, sizeof key);
    assert_int_equal(sw_mlkem_encapsulate(sent, ciphertext, key, coins), SW_OK);
    publish(ciphertext, sizeof ciphertext);
    publish(sent, sizeof sent);
    for (int forged = 0; forged <= 1; forged++, ciphertext[0] ^= 1) {
        assert_int_equal(sw_mlkem_decapsulate(got, ciphertext, seed), SW_OK);
        publish(got, sizeof got);
        assert_int_equal(memcmp(sent, got, sizeof got) != 0, forged);
    }
}

TEST(secret_xwing)
{
    uint8_t seed[SW_XWING_SEED_SIZE], coins[SW_XWING_COINS_SIZE], key[SW_XWING_PUBLIC_SIZE];
    uint8_t ciphertext[SW_XWING_CIPHERTEXT_SIZE], sent[SW_XWING_SHARED_SIZE], got[sizeof sent];
    random_secret(seed, sizeof seed);
    random_secret(coins, sizeof coins);
    assert_int_equal(sw_xwing_public(key, seed), SW_OK);
    publish(key, sizeof key);
    assert_int_equal(sw_xwing_encapsulate(sent, ciphertext, key, coins), SW_OK);
    publish(ciphertext, sizeof ciphertext);
    publish(sent, sizeof sent);
    for (int forged = 0; forged <= 1; forged++, ciphertext[0] ^= 1) {
        assert_int_equal(sw_xwing_decapsulate(got, ciphertext, key, seed), SW_OK);
        publish(got, sizeof got);
        assert_int_equal(memcmp(sent, got, sizeof got) != 0, forged);
    }
}
