#include "services/lewes/identity.h"

#include <errno.h>

#include "crypto/base64.h"
#include "crypto/sha256.h"
#include "os/log.h"
#include "runtime/format.h"
#include "runtime/key_file.h"

static const rt_state_format format = { "sealwire-lewes-identity", 1 };

bool lewes_secret_load(const char *path, uint8_t secret[SW_LEWES_KEY_SIZE])
{
    return rt_key_load(path, format, secret);
}

bool lewes_secret_save(const char *path, const uint8_t secret[SW_LEWES_KEY_SIZE])
{
    int err = rt_key_create(path, format, secret);
    if (err != -EEXIST)
        return !err;
    uint8_t saved[SW_LEWES_KEY_SIZE];
    bool loaded = lewes_secret_load(path, saved),
         same = loaded && sw_secrets_equal(saved, secret, sizeof saved);
    sw_wipe(saved, sizeof saved);
    if (loaded && !same)
        os_say("%s already holds another key", path);
    return same;
}

bool lewes_identity_load(const char *directory, uint8_t seed[SW_LEWES_KEY_SIZE])
{
    return lewes_secret_load(os_path_format("%s/identity", directory).text, seed);
}

bool lewes_kem_seed_load(const char *directory, uint8_t seed[SW_LEWES_KEY_SIZE])
{
    return lewes_secret_load(os_path_format("%s/kem-seed", directory).text, seed);
}

sw_label lewes_key_text(const uint8_t key[SW_LEWES_KEY_SIZE])
{
    sw_label label;
    sw_lewes_key_format(key, label.text);
    return label;
}

sw_label lewes_wireguard_text(const uint8_t key[SW_LEWES_KEY_SIZE])
{
    sw_label label;
    sw_base64_encode(label.text, key, SW_LEWES_KEY_SIZE);
    return label;
}

sw_label lewes_client_key_text(sw_lewes_mode mode, const uint8_t key[SW_LEWES_KEY_SIZE])
{
    return mode == SW_LEWES_DVPN ? lewes_wireguard_text(key) : lewes_key_text(key);
}

sw_label lewes_pin_text(const uint8_t pin[SW_LEWES_KEY_SIZE])
{
    return rt_format_hex(pin, SW_LEWES_KEY_SIZE);
}
