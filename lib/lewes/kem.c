#include "lewes/kem.h"

static sw_status x25519_public(uint8_t *public_key, const uint8_t *seed)
{
    sw_x25519_public(public_key, seed);
    return SW_OK;
}

static sw_status x25519_encapsulate(uint8_t *shared, uint8_t *ciphertext, const uint8_t *public_key,
                                    const uint8_t *coins)
{
    sw_x25519_public(ciphertext, coins);
    return sw_x25519(shared, coins, public_key) ? SW_OK : SW_ERR_MALFORMED;
}

static sw_status x25519_decapsulate(uint8_t *shared, const uint8_t *ciphertext, const uint8_t *public_key,
                                    const uint8_t *seed)
{
    (void)public_key;
    return sw_x25519(shared, seed, ciphertext) ? SW_OK : SW_ERR_MALFORMED;
}

static sw_status mlkem_decapsulate(uint8_t *shared, const uint8_t *ciphertext, const uint8_t *public_key,
                                   const uint8_t *seed)
{
    (void)public_key;
    return sw_mlkem_decapsulate(shared, ciphertext, seed);
}

const sw_kem sw_kems[SW_KEMS] = {
    { SW_LEWES_X25519, 255, 0, false, SW_CURVE_KEY_SIZE, SW_CURVE_KEY_SIZE, SW_CURVE_KEY_SIZE,
      SW_CURVE_KEY_SIZE, x25519_public, x25519_encapsulate, x25519_decapsulate },
    { SW_LEWES_MLKEM768, 1, 3, true, SW_MLKEM_SEED_SIZE, SW_MLKEM_COINS_SIZE, SW_MLKEM_PUBLIC_SIZE,
      SW_MLKEM_CIPHERTEXT_SIZE, sw_mlkem_public, sw_mlkem_encapsulate, mlkem_decapsulate },
    { SW_LEWES_XWING, 0, 5, true, SW_XWING_SEED_SIZE, SW_XWING_COINS_SIZE, SW_XWING_PUBLIC_SIZE,
      SW_XWING_CIPHERTEXT_SIZE, sw_xwing_public, sw_xwing_encapsulate, sw_xwing_decapsulate },
};

const sw_kem *sw_kem_by_id(sw_lewes_kem id)
{
    for (const sw_kem *kem = sw_kems; kem < sw_kems + SW_KEMS; kem++)
        if (kem->id == id)
            return kem;
    return NULL;
}

const sw_kem *sw_kem_by_suite(uint8_t suite)
{
    for (const sw_kem *kem = sw_kems; kem < sw_kems + SW_KEMS; kem++)
        if (kem->suite == suite)
            return kem;
    return NULL;
}
