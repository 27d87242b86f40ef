#include "crypto/xwing.h"

#include "core/util.h"
#include "crypto/sha3.h"

typedef struct {
    uint8_t mlkem[SW_MLKEM_SEED_SIZE], x25519[SW_CURVE_KEY_SIZE];
} private_key;

static void expand(private_key *key, const uint8_t seed[SW_XWING_SEED_SIZE])
{
    sw_sha3_state shake;
    sw_sha3_start(&shake, SW_SHAKE256);
    sw_sha3_add(&shake, seed, SW_XWING_SEED_SIZE);
    sw_sha3_read(&shake, key->mlkem, sizeof key->mlkem);
    sw_sha3_read(&shake, key->x25519, sizeof key->x25519);
    sw_wipe(&shake, sizeof shake);
}

/* `shared` comes in as ML-KEM's secret. `secret` and `their_key` give X25519's. */
static sw_status combine(uint8_t *shared, const uint8_t *secret, const uint8_t *their_key,
                         const uint8_t *ciphertext, const uint8_t *public_key)
{
    uint8_t classical[SW_CURVE_KEY_SIZE];
    bool sound = sw_x25519(classical, secret, their_key);
    sw_sha3_state hash;
    sw_sha3_start(&hash, SW_SHA3_256);
    sw_sha3_add(&hash, shared, SW_MLKEM_SHARED_SIZE);
    sw_sha3_add(&hash, classical, sizeof classical);
    sw_sha3_add(&hash, ciphertext + SW_MLKEM_CIPHERTEXT_SIZE, SW_CURVE_KEY_SIZE);
    sw_sha3_add(&hash, public_key + SW_MLKEM_PUBLIC_SIZE, SW_CURVE_KEY_SIZE);
    sw_sha3_add(&hash, "\\.//^\\", 6);
    sw_sha3_read(&hash, shared, SW_XWING_SHARED_SIZE);
    sw_wipe(&hash, sizeof hash);
    sw_wipe(classical, sizeof classical);
    return sound ? SW_OK : SW_ERR_MALFORMED;
}

sw_status sw_xwing_public(uint8_t public_key[SW_XWING_PUBLIC_SIZE], const uint8_t seed[SW_XWING_SEED_SIZE])
{
    private_key key;
    expand(&key, seed);
    sw_x25519_public(public_key + SW_MLKEM_PUBLIC_SIZE, key.x25519);
    sw_status status = sw_mlkem_public(public_key, key.mlkem);
    sw_wipe(&key, sizeof key);
    return status;
}

sw_status sw_xwing_encapsulate(uint8_t shared[SW_XWING_SHARED_SIZE],
                               uint8_t ciphertext[SW_XWING_CIPHERTEXT_SIZE],
                               const uint8_t public_key[SW_XWING_PUBLIC_SIZE],
                               const uint8_t coins[SW_XWING_COINS_SIZE])
{
    const uint8_t *ephemeral = coins + SW_MLKEM_COINS_SIZE;
    sw_status status = sw_mlkem_encapsulate(shared, ciphertext, public_key, coins);
    if (status != SW_OK)
        return status;
    sw_x25519_public(ciphertext + SW_MLKEM_CIPHERTEXT_SIZE, ephemeral);
    return combine(shared, ephemeral, public_key + SW_MLKEM_PUBLIC_SIZE, ciphertext, public_key);
}

sw_status sw_xwing_decapsulate(uint8_t shared[SW_XWING_SHARED_SIZE],
                               const uint8_t ciphertext[SW_XWING_CIPHERTEXT_SIZE],
                               const uint8_t public_key[SW_XWING_PUBLIC_SIZE],
                               const uint8_t seed[SW_XWING_SEED_SIZE])
{
    private_key key;
    expand(&key, seed);
    sw_status status = sw_mlkem_decapsulate(shared, ciphertext, key.mlkem);
    if (status == SW_OK)
        status = combine(shared, key.x25519, ciphertext + SW_MLKEM_CIPHERTEXT_SIZE, ciphertext, public_key);
    sw_wipe(&key, sizeof key);
    return status;
}
