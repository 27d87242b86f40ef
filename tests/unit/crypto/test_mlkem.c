#include "core/text.h"
#include "crypto/mlkem/field.h"
#include "crypto/mlkem/mlkem.h"
#include "crypto/sha256.h"
#include "crypto/sha3.h"
#include "tests/unit/support/test.h"

typedef struct {
    uint8_t seed[SW_MLKEM_SEED_SIZE], coins[SW_MLKEM_COINS_SIZE];
    uint8_t key[SW_MLKEM_PUBLIC_SIZE], ciphertext[SW_MLKEM_CIPHERTEXT_SIZE], shared[SW_MLKEM_SHARED_SIZE];
} exchange;

static void run(exchange *e)
{
    uint8_t shared[SW_MLKEM_SHARED_SIZE];
    assert_int_equal(sw_mlkem_public(e->key, e->seed), SW_OK);
    assert_int_equal(sw_mlkem_encapsulate(e->shared, e->ciphertext, e->key, e->coins), SW_OK);
    assert_int_equal(sw_mlkem_decapsulate(shared, e->ciphertext, e->seed), SW_OK);
    assert_memory_equal(shared, e->shared, sizeof shared);
}

static void run_at_random(exchange *e)
{
    random_fill(e->seed, sizeof e->seed);
    random_fill(e->coins, sizeof e->coins);
    run(e);
}

static void expect_hex(const uint8_t bytes[32], const char *want)
{
    char got[65];
    sw_hex_encode(got, bytes, 32);
    assert_string_equal(got, want);
}

static void expect_sha256(const uint8_t *bytes, size_t len, const char *want)
{
    uint8_t digest[SW_SHA256_SIZE];
    sw_sha256(digest, bytes, len);
    expect_hex(digest, want);
}

/* Computed with kyber-py 1.2.0. Byte i of the seed and coins together is first + i * step. */
static const struct {
    size_t first, step;
    const char *key_sha256, *ciphertext_sha256, *shared;
    const char *rejected; /* the secret once the ciphertext's first bit is flipped */
} answers[] = {
    { 0, 0, "f95c185fe5b2335d2fc938dd889c6425944acd74376b6952bf1130f720f6ba99",
      "1f92454af68a16b43b8013a909a1df7058c44f170b5cf9cc00cb165a3ca58c68",
      "b4d29cd55bab43e16554b74b9098cdfce583996c968bcd2cfd1ad9455e351fbf",
      "48bd302115c9ec6fbf24885b7e3d1bbbd2c8f57072d1f0e2479828451742fd55" },
    { 255, 0, "b212c1e61145cc7f4fb3ff1e6adf823f66a69e0fca3cd7d571ab259a96348509",
      "ed7253b627614a3b6365dfc4561ccca91b15c085c57a914e6d4255c0bb525740",
      "e8ee7d2cca02b283880f34d21c11224fc0460a04bfef571fa99df87ff4b104c8",
      "54c0ad3bed9627ba84a0a4cc4dca4f23f1b2cb61f0f9178cec3ebe53e64228a5" },
    { 0, 1, "0b7934c83125c788995e2ba6bd761e33046b3e40571be53e023309a29f398cc9",
      "dbf4e9aa48b078ad46ec1c9c47bda8c2d2fec9d0e7a21bd48d2238a2abedb856",
      "9cddd089ffe70e3996e76f7c8d06746df34d07e8657bc0fcf2bb0e1c3084aea1",
      "dcfc80c6db46ff7028e3a4398651c063ae7a42c107a6dc8cb07141861698ab92" },
    { 7, 37, "5321ccc4de39a113f74d6d08586c3aa53620b82f728a15ca4d165d5445519995",
      "074fe2cfbee3abdc4b23a033959fd49510f39677ca0105521eae6100930cd7b4",
      "346af3f9a9131e739858930b83d6a6bfde52b4a6bebd10844296c35b684ca8c4",
      "00134efc13d4b4f0d81eb9c5a2226b5c7ff10eb53659d8d4c0c1e3b0b29be978" },
};

TEST(it_agrees_with_a_second_implementation)
{
    for (size_t n = 0; n < SW_COUNT(answers); n++) {
        exchange e;
        for (size_t i = 0; i < sizeof e.seed; i++)
            e.seed[i] = (uint8_t)(answers[n].first + i * answers[n].step);
        for (size_t i = 0; i < sizeof e.coins; i++)
            e.coins[i] = (uint8_t)(answers[n].first + (sizeof e.seed + i) * answers[n].step);
        run(&e);
        expect_sha256(e.key, sizeof e.key, answers[n].key_sha256);
        expect_sha256(e.ciphertext, sizeof e.ciphertext, answers[n].ciphertext_sha256);
        expect_hex(e.shared, answers[n].shared);
        e.ciphertext[0] ^= 1;
        assert_int_equal(sw_mlkem_decapsulate(e.shared, e.ciphertext, e.seed), SW_OK);
        expect_hex(e.shared, answers[n].rejected);
    }
}

TEST(both_sides_reach_the_same_secret)
{
    exchange e;
    for (size_t i = 0; i < 200; i++)
        run_at_random(&e);
}

TEST(a_change_to_any_byte_of_a_ciphertext_gives_the_rejection_secret)
{
    exchange e;
    run_at_random(&e);
    for (size_t at = 0; at < sizeof e.ciphertext; at++) {
        uint8_t bit = (uint8_t)(1U << random_below(8)), got[SW_MLKEM_SHARED_SIZE], want[SW_MLKEM_SHARED_SIZE];
        e.ciphertext[at] ^= bit;
        sw_sha3_state j;
        sw_sha3_start(&j, SW_SHAKE256);
        sw_sha3_add(&j, e.seed + SW_MLKEM_BLOCK, SW_MLKEM_BLOCK);
        sw_sha3_add(&j, e.ciphertext, sizeof e.ciphertext);
        sw_sha3_read(&j, want, sizeof want);
        assert_int_equal(sw_mlkem_decapsulate(got, e.ciphertext, e.seed), SW_OK);
        EXPECT(memcmp(got, want, sizeof got) == 0, "byte %zu, bit %#x", at, bit);
        e.ciphertext[at] ^= bit;
    }
}

static sw_status encapsulate_with_coefficient(exchange e, size_t index, unsigned value)
{
    for (size_t i = 0; i < SW_MLKEM_FULL_BITS; i++) {
        size_t bit = index * SW_MLKEM_FULL_BITS + i;
        e.key[bit / 8] = (uint8_t)((e.key[bit / 8] & ~(1U << bit % 8)) | (value >> i & 1) << bit % 8);
    }
    return sw_mlkem_encapsulate(e.shared, e.ciphertext, e.key, e.coins);
}

TEST(every_coefficient_of_a_key_must_be_below_q)
{
    exchange e;
    run_at_random(&e);
    for (size_t i = 0; i < 768; i++) {
        EXPECT(encapsulate_with_coefficient(e, i, Q - 1) == SW_OK, "q - 1 at %zu", i);
        EXPECT(encapsulate_with_coefficient(e, i, Q) == SW_ERR_MALFORMED, "q at %zu", i);
        EXPECT(encapsulate_with_coefficient(e, i, 0xfff) == SW_ERR_MALFORMED, "4095 at %zu", i);
    }
}

/* The quotient never falls as x grows, so both sides of each step are all there is to check. */
TEST(the_quotient_is_exact_over_its_whole_range)
{
    for (uint32_t x = Q; x <= (uint32_t)INT32_MAX + Q; x += Q)
        EXPECT(quotient(x - 1) == x / Q - 1 && quotient(x) == x / Q, "around %u", x);
}
