#include <sealwire/lewes.h>

#include "core/base58.h"
#include "core/util.h"
#include "crypto/curve25519.h"

void sw_lewes_public_key(const uint8_t seed[SW_LEWES_KEY_SIZE], uint8_t key[SW_LEWES_KEY_SIZE])
{
    sw_signing_key pair;
    sw_signing_key_init(&pair, seed);
    memcpy(key, pair.public_key, SW_LEWES_KEY_SIZE);
    sw_wipe(&pair, sizeof pair);
}

sw_status sw_lewes_sphinx_key(const uint8_t key[SW_LEWES_KEY_SIZE], uint8_t sphinx_key[SW_LEWES_KEY_SIZE])
{
    return sw_x25519_from_ed25519(sphinx_key, key) ? SW_OK : SW_ERR_MALFORMED;
}

void sw_lewes_key_format(const uint8_t key[SW_LEWES_KEY_SIZE], char text[SW_LEWES_KEY_TEXT])
{
    sw_base58_encode(text, key);
}

sw_status sw_lewes_key_parse(sw_text text, uint8_t key[SW_LEWES_KEY_SIZE])
{
    return sw_base58_decode(key, text) ? SW_OK : SW_ERR_MALFORMED;
}
