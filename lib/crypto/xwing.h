/* X-Wing (draft-connolly-cfrg-xwing-kem-06): ML-KEM-768 and X25519 together, as strong as the stronger. It is
 * used as crypto/mlkem/mlkem.h is, and an X25519 key of small order also gives SW_ERR_MALFORMED. */
#pragma once

#include "crypto/curve25519.h"
#include "crypto/mlkem/mlkem.h"

enum {
    SW_XWING_SEED_SIZE = 32,
    SW_XWING_COINS_SIZE = SW_MLKEM_COINS_SIZE + SW_CURVE_KEY_SIZE,
    SW_XWING_PUBLIC_SIZE = SW_MLKEM_PUBLIC_SIZE + SW_CURVE_KEY_SIZE,
    SW_XWING_CIPHERTEXT_SIZE = SW_MLKEM_CIPHERTEXT_SIZE + SW_CURVE_KEY_SIZE,
    SW_XWING_SHARED_SIZE = 32,
};

sw_status sw_xwing_public(uint8_t public_key[SW_XWING_PUBLIC_SIZE], const uint8_t seed[SW_XWING_SEED_SIZE]);
sw_status sw_xwing_encapsulate(uint8_t shared[SW_XWING_SHARED_SIZE],
                               uint8_t ciphertext[SW_XWING_CIPHERTEXT_SIZE],
                               const uint8_t public_key[SW_XWING_PUBLIC_SIZE],
                               const uint8_t coins[SW_XWING_COINS_SIZE]);

/* `public_key` is the seed's own, which saves computing it again. */
sw_status sw_xwing_decapsulate(uint8_t shared[SW_XWING_SHARED_SIZE],
                               const uint8_t ciphertext[SW_XWING_CIPHERTEXT_SIZE],
                               const uint8_t public_key[SW_XWING_PUBLIC_SIZE],
                               const uint8_t seed[SW_XWING_SEED_SIZE]);
