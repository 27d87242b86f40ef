/* The three KEMs behind one interface, with the numbers that KKT and PSQ know them by. */
#pragma once

#include <sealwire/lewes.h>

#include "crypto/xwing.h"

enum {
    SW_KEMS = 3,
    SW_KEM_MAX_RANDOM = 64, /* of a seed, or of coins */
    SW_KEM_MAX_PUBLIC = SW_XWING_PUBLIC_SIZE,
    SW_KEM_MAX_CIPHERTEXT = SW_XWING_CIPHERTEXT_SIZE,
    SW_KEM_SHARED_SIZE = 32,
};

typedef struct {
    uint8_t seed[SW_KEM_MAX_RANDOM], public_key[SW_KEM_MAX_PUBLIC];
} sw_kem_pair;

typedef struct {
    sw_lewes_kem id;
    uint8_t suite, tag; /* in KKT, and in PSQ */
    bool has_mlkem;     /* its keys and ciphertexts begin with ML-KEM's */
    size_t seed_size, coins_size, public_size, ciphertext_size;
    sw_status (*make_public)(uint8_t *public_key, const uint8_t *seed);
    sw_status (*encapsulate)(uint8_t *shared, uint8_t *ciphertext, const uint8_t *public_key,
                             const uint8_t *coins);
    sw_status (*decapsulate)(uint8_t *shared, const uint8_t *ciphertext, const uint8_t *public_key,
                             const uint8_t *seed);
} sw_kem;

extern const sw_kem sw_kems[SW_KEMS];

/* NULL if there is none. */
const sw_kem *sw_kem_by_id(sw_lewes_kem id);
const sw_kem *sw_kem_by_suite(uint8_t suite);
