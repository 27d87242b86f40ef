/* ML-KEM on keys that are already expanded (FIPS 203, section 6). For mlkem.c and the tests. */
#pragma once

#include "crypto/mlkem/pke.h"

typedef struct {
    sw_mlkem_pke_public pke;
    uint8_t hash[SW_MLKEM_BLOCK]; /* of the encoded key */
} sw_mlkem_encapsulation_key;

typedef struct {
    sw_mlkem_pke_secret pke;
    sw_mlkem_encapsulation_key ek;
    uint8_t z[SW_MLKEM_BLOCK];
} sw_mlkem_decapsulation_key;

void sw_mlkem_kem_generate(sw_mlkem_decapsulation_key *dk, const uint8_t seed[SW_MLKEM_SEED_SIZE]);

/* False if the key fails the check of section 7.2. */
bool sw_mlkem_kem_read(sw_mlkem_encapsulation_key *ek, const uint8_t bytes[SW_MLKEM_PUBLIC_SIZE]);

void sw_mlkem_kem_encapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                              uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                              const sw_mlkem_encapsulation_key *ek, const uint8_t message[SW_MLKEM_BLOCK]);
void sw_mlkem_kem_decapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                              const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                              const sw_mlkem_decapsulation_key *dk);
