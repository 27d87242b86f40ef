/* NIST's ACVP cases for ML-KEM-768. They hold private keys expanded, which only our own code can take. */
#include "crypto/mlkem/kem.h"
#include "tests/unit/support/vectors.h"

typedef struct {
    uint8_t s[SW_MLKEM_RANK][SW_MLKEM_FULL_BITS * SW_MLKEM_BLOCK];
    uint8_t ek[SW_MLKEM_PUBLIC_SIZE], hash[SW_MLKEM_BLOCK], z[SW_MLKEM_BLOCK];
} expanded_key;

static void read_field(const json_t *object, const char *key, void *bytes, size_t len)
{
    EXPECT(field_hex(object, key, bytes, len) == len, "the field '%s' is short", key);
}

static void expect_field(const json_t *test, const char *key, const void *got, size_t len)
{
    uint8_t want[sizeof(expanded_key)];
    read_field(test, key, want, len);
    EXPECT(memcmp(got, want, len) == 0, "case %ju: the wrong %s", (uintmax_t)field_number(test, "tcId"), key);
}

static void check_generation(const json_t *test)
{
    uint8_t seed[SW_MLKEM_SEED_SIZE];
    expanded_key bytes;
    read_field(test, "d", seed, SW_MLKEM_BLOCK);
    read_field(test, "z", seed + SW_MLKEM_BLOCK, SW_MLKEM_BLOCK);
    assert_int_equal(sw_mlkem_public(bytes.ek, seed), SW_OK);
    expect_field(test, "ek", bytes.ek, sizeof bytes.ek);

    sw_mlkem_decapsulation_key dk;
    sw_mlkem_kem_generate(&dk, seed);
    for (size_t i = 0; i < SW_MLKEM_RANK; i++)
        sw_mlkem_encode(bytes.s[i], &dk.pke.s[i], SW_MLKEM_FULL_BITS);
    memcpy(bytes.hash, dk.ek.hash, sizeof bytes.hash);
    memcpy(bytes.z, dk.z, sizeof bytes.z);
    expect_field(test, "dk", &bytes, sizeof bytes);
}

static void check_encapsulation(const json_t *test)
{
    uint8_t key[SW_MLKEM_PUBLIC_SIZE], coins[SW_MLKEM_COINS_SIZE];
    uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE], shared[SW_MLKEM_SHARED_SIZE];
    read_field(test, "ek", key, sizeof key);
    read_field(test, "m", coins, sizeof coins);
    assert_int_equal(sw_mlkem_encapsulate(shared, ciphertext, key, coins), SW_OK);
    expect_field(test, "c", ciphertext, sizeof ciphertext);
    expect_field(test, "k", shared, sizeof shared);
}

static void check_decapsulation(const json_t *test, const json_t *key_holder)
{
    expanded_key bytes;
    sw_mlkem_decapsulation_key dk;
    read_field(key_holder, "dk", &bytes, sizeof bytes);
    for (size_t i = 0; i < SW_MLKEM_RANK; i++)
        assert_true(sw_mlkem_decode(&dk.pke.s[i], bytes.s[i], SW_MLKEM_FULL_BITS));
    assert_true(sw_mlkem_kem_read(&dk.ek, bytes.ek));
    memcpy(dk.z, bytes.z, sizeof dk.z);

    uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE], shared[SW_MLKEM_SHARED_SIZE];
    read_field(test, "c", ciphertext, sizeof ciphertext);
    sw_mlkem_kem_decapsulate(shared, ciphertext, &dk);
    expect_field(test, "k", shared, sizeof shared);
}

TEST(key_generation)
{
    json_t *file = vectors_load("mlkem/keygen-768.json"), *test;
    for (size_t i = 0; (test = field_at(field_at(file, "testGroups", 0), "tests", i)); i++)
        check_generation(test);
    json_decref(file);
}

TEST(encapsulation_and_back)
{
    json_t *file = vectors_load("mlkem/encap-decap-768.json"), *test;
    for (size_t i = 0; (test = field_at(field_at(file, "testGroups", 0), "tests", i)); i++) {
        check_encapsulation(test);
        check_decapsulation(test, test);
    }
    json_decref(file);
}

TEST(decapsulation_of_honest_and_altered_ciphertexts)
{
    json_t *file = vectors_load("mlkem/encap-decap-768.json");
    json_t *group = field_at(file, "testGroups", 1), *test;
    for (size_t i = 0; (test = field_at(group, "tests", i)); i++)
        check_decapsulation(test, group);
    json_decref(file);
}
