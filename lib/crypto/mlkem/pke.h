/* K-PKE, the encryption inside ML-KEM (FIPS 203, section 5). On its own it falls to chosen ciphertexts. */
#pragma once

#include "crypto/mlkem/mlkem.h"
#include "crypto/mlkem/poly.h"

enum { SW_MLKEM_RANK = 3 };

/* Keys are held in the NTT domain. The public one keeps its matrix, which is the dearest thing to compute and
 * which decapsulation needs twice. */

typedef struct {
    sw_mlkem_poly a[SW_MLKEM_RANK][SW_MLKEM_RANK], t[SW_MLKEM_RANK];
    uint8_t rho[SW_MLKEM_BLOCK];
} sw_mlkem_pke_public;

typedef struct {
    sw_mlkem_poly s[SW_MLKEM_RANK];
} sw_mlkem_pke_secret;

void sw_mlkem_pke_generate(sw_mlkem_pke_public *key, sw_mlkem_pke_secret *secret,
                           const uint8_t d[SW_MLKEM_BLOCK]);

/* Reading fails if a coefficient is not below q. */
void sw_mlkem_pke_write(uint8_t bytes[SW_MLKEM_PUBLIC_SIZE], const sw_mlkem_pke_public *key);
bool sw_mlkem_pke_read(sw_mlkem_pke_public *key, const uint8_t bytes[SW_MLKEM_PUBLIC_SIZE]);

void sw_mlkem_pke_encrypt(uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE], const sw_mlkem_pke_public *key,
                          const uint8_t message[SW_MLKEM_BLOCK], const uint8_t coins[SW_MLKEM_BLOCK]);
void sw_mlkem_pke_decrypt(uint8_t message[SW_MLKEM_BLOCK], const sw_mlkem_pke_secret *secret,
                          const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE]);
