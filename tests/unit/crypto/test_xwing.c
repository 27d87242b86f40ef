#include "core/text.h"
#include "crypto/sha3.h"
#include "crypto/xwing.h"
#include "tests/unit/support/test.h"

typedef struct {
    uint8_t seed[SW_XWING_SEED_SIZE], coins[SW_XWING_COINS_SIZE], public_key[SW_XWING_PUBLIC_SIZE];
    uint8_t ciphertext[SW_XWING_CIPHERTEXT_SIZE], shared[SW_XWING_SHARED_SIZE], again[SW_XWING_SHARED_SIZE];
} exchange;

static sw_status encapsulate(exchange *x)
{
    return sw_xwing_encapsulate(x->shared, x->ciphertext, x->public_key, x->coins);
}

static sw_status decapsulate(exchange *x)
{
    return sw_xwing_decapsulate(x->again, x->ciphertext, x->public_key, x->seed);
}

static void run(exchange *x)
{
    assert_int_equal(sw_xwing_public(x->public_key, x->seed), SW_OK);
    assert_int_equal(encapsulate(x), SW_OK);
    assert_int_equal(decapsulate(x), SW_OK);
    assert_memory_equal(x->shared, x->again, sizeof x->shared);
}

TEST(a_known_answer)
{
    exchange x;
    sw_sha3_state stream;
    sw_sha3_start(&stream, SW_SHAKE128);
    sw_sha3_read(&stream, x.seed, sizeof x.seed);
    sw_sha3_read(&stream, x.coins, sizeof x.coins);
    run(&x);
    char hex[2 * sizeof x.shared + 1];
    sw_hex_encode(hex, x.shared, sizeof x.shared);
    assert_string_equal(hex, "d2df0522128f09dd8e2c92b1e905c793d8f57a54c3da25861f10bf4ca613e384");
}

TEST(each_half_of_the_ciphertext_counts)
{
    for (size_t round = 0; round < 20; round++) {
        exchange x;
        random_fill(&x, sizeof x);
        run(&x);
        /* X25519 ignores its last bit, and the combiner must not. */
        size_t at = round % 2 ? sizeof x.ciphertext - 1 - round / 2 : random_below(SW_MLKEM_CIPHERTEXT_SIZE);
        x.ciphertext[at] ^= 0x80;
        assert_int_equal(decapsulate(&x), SW_OK);
        assert_memory_not_equal(x.shared, x.again, sizeof x.shared);
    }
}

TEST(unsound_keys_are_refused)
{
    exchange sound = { 0 };
    run(&sound);
    exchange x = sound;
    memset(x.ciphertext + SW_MLKEM_CIPHERTEXT_SIZE, 0, SW_CURVE_KEY_SIZE);
    assert_int_equal(decapsulate(&x), SW_ERR_MALFORMED);
    memset(x.public_key + SW_MLKEM_PUBLIC_SIZE, 0, SW_CURVE_KEY_SIZE);
    assert_int_equal(encapsulate(&x), SW_ERR_MALFORMED);
    memset(sound.public_key, 0xff, 2);
    assert_int_equal(encapsulate(&sound), SW_ERR_MALFORMED);
}
