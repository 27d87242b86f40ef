/* The interface on our own code. openssl.c takes this file's place where OpenSSL has ML-KEM. */
#include "crypto/mlkem/mlkem.h"

#include "core/util.h"
#include "crypto/mlkem/kem.h"

sw_status sw_mlkem_public(uint8_t public_key[SW_MLKEM_PUBLIC_SIZE], const uint8_t seed[SW_MLKEM_SEED_SIZE])
{
    sw_mlkem_pke_public key;
    sw_mlkem_pke_secret secret;
    sw_mlkem_pke_generate(&key, &secret, seed);
    sw_mlkem_pke_write(public_key, &key);
    sw_wipe(&secret, sizeof secret);
    return SW_OK;
}

sw_status sw_mlkem_encapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                               uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                               const uint8_t public_key[SW_MLKEM_PUBLIC_SIZE],
                               const uint8_t coins[SW_MLKEM_COINS_SIZE])
{
    sw_mlkem_encapsulation_key ek;
    if (!sw_mlkem_kem_read(&ek, public_key))
        return SW_ERR_MALFORMED;
    sw_mlkem_kem_encapsulate(shared, ciphertext, &ek, coins);
    return SW_OK;
}

sw_status sw_mlkem_decapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                               const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                               const uint8_t seed[SW_MLKEM_SEED_SIZE])
{
    sw_mlkem_decapsulation_key dk;
    sw_mlkem_kem_generate(&dk, seed);
    sw_mlkem_kem_decapsulate(shared, ciphertext, &dk);
    sw_wipe(&dk, sizeof dk);
    return SW_OK;
}

struct sw_mlkem_key {
    sw_mlkem_decapsulation_key dk;
};

sw_status sw_mlkem_key_new(const uint8_t seed[SW_MLKEM_SEED_SIZE], sw_mlkem_key **key)
{
    *key = malloc(sizeof **key);
    if (!*key)
        return SW_ERR_NO_MEMORY;
    sw_mlkem_kem_generate(&(*key)->dk, seed);
    return SW_OK;
}

void sw_mlkem_key_free(sw_mlkem_key *key)
{
    sw_wipe_and_free(key, sizeof *key);
}

sw_status sw_mlkem_key_decapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                                   const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE], sw_mlkem_key *key)
{
    sw_mlkem_kem_decapsulate(shared, ciphertext, &key->dk);
    return SW_OK;
}
