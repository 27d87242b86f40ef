#include "services/xenia/identity.h"

#include "runtime/format.h"
#include "runtime/key_file.h"

static const rt_state_format format = { "sealwire-xenia-identity", 1 };

bool xenia_identity_load(xenia_identity *identity, const char *state_directory)
{
    if (!rt_state_directory(state_directory, "xenia", &identity->directory))
        return false;
    if (!rt_key_load(os_path_format("%s/identity", identity->directory.text).text, format, identity->seed))
        return false;
    sw_xenia_public_key(identity->seed, identity->key);
    return true;
}

sw_label xenia_format_key(const uint8_t key[SW_XENIA_KEY_SIZE])
{
    return rt_format_hex(key, SW_XENIA_KEY_SIZE);
}
