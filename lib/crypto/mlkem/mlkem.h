/* ML-KEM-768 (FIPS 203). The caller brings the randomness, and a private key is its seed. */
#pragma once

#include <sealwire/sealwire.h>

enum {
    SW_MLKEM_SEED_SIZE = 64, /* d, then z */
    SW_MLKEM_COINS_SIZE = 32,
    SW_MLKEM_PUBLIC_SIZE = 1184,
    SW_MLKEM_CIPHERTEXT_SIZE = 1088,
    SW_MLKEM_SHARED_SIZE = 32,
};

/* Each can fail with SW_ERR_NO_MEMORY or SW_ERR_NO_PROVIDER where a library does the work. */

sw_status sw_mlkem_public(uint8_t public_key[SW_MLKEM_PUBLIC_SIZE], const uint8_t seed[SW_MLKEM_SEED_SIZE]);

/* SW_ERR_MALFORMED if the key fails the check of section 7.2. */
sw_status sw_mlkem_encapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                               uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                               const uint8_t public_key[SW_MLKEM_PUBLIC_SIZE],
                               const uint8_t coins[SW_MLKEM_COINS_SIZE]);

/* A ciphertext that was altered is no error: it gives an unrelated secret. */
sw_status sw_mlkem_decapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                               const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                               const uint8_t seed[SW_MLKEM_SEED_SIZE]);

/* A private key that decapsulates many times, expanded once: that is half of the work. */
typedef struct sw_mlkem_key sw_mlkem_key;

sw_status sw_mlkem_key_new(const uint8_t seed[SW_MLKEM_SEED_SIZE], sw_mlkem_key **key);
void sw_mlkem_key_free(sw_mlkem_key *key);
sw_status sw_mlkem_key_decapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                                   const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE], sw_mlkem_key *key);
