#include "services/lewes/customer/device.h"

#include "crypto/curve25519.h"
#include "crypto/sha256.h"
#include "os/log.h"
#include "services/lewes/identity.h"
#include "services/lewes/invitation.h"
#include "services/lewes/wireguard.h"

static const rt_state_format format = { "sealwire-lewes-registration", 1 };

/* It names a config, and ends the names of files that a replacement writes by way of NAME.tmp. */
bool lewes_device_is_name(const char *name)
{
    return lewes_wg_is_name(sw_text_of(name)) && !strchr(name, '.') && strcmp(name, "tmp") != 0;
}

static os_path path_in(const char *directory, const char *folder, const uint8_t *gateway_key,
                       const char *device)
{
    return os_path_format("%s/%s/%s%s%s", directory, folder, lewes_key_text(gateway_key).text,
                          device ? "." : "", device ? device : "");
}

os_path lewes_device_key_path(const char *directory, const uint8_t gateway_key[SW_LEWES_KEY_SIZE],
                              const char *device)
{
    return path_in(directory, "keys", gateway_key, device);
}

typedef struct {
    sw_label gateway;
    const uint8_t *secret;
} key_search;

static int compare_key(void *context, const char *path, const char *name)
{
    const key_search *search = context;
    sw_text rest = sw_text_of(name);
    uint8_t secret[SW_LEWES_KEY_SIZE];
    if (!sw_text_is(sw_text_split(&rest, '.'), search->gateway.text) ||
        (rest.at && !lewes_device_is_name(rest.at)))
        return 0;
    if (!lewes_secret_load(path, secret))
        return 0;
    bool same = sw_secrets_equal(secret, search->secret, sizeof secret);
    sw_wipe(secret, sizeof secret);
    return same;
}

bool lewes_device_has_key(const char *directory, const uint8_t gateway_key[SW_LEWES_KEY_SIZE],
                          const uint8_t secret[SW_LEWES_KEY_SIZE])
{
    key_search search = { lewes_key_text(gateway_key), secret };
    return os_directory_each(os_path_format("%s/keys", directory).text, compare_key, &search) > 0;
}

bool lewes_device_load_psk(const char *directory, const uint8_t secret[SW_LEWES_KEY_SIZE],
                           uint8_t psk[SW_LEWES_KEY_SIZE])
{
    uint8_t key[SW_LEWES_KEY_SIZE];
    sw_x25519_public(key, secret);
    return lewes_secret_load(path_in(directory, "psk", key, NULL).text, psk);
}

os_path lewes_record_path(const char *directory, const uint8_t gateway_key[SW_LEWES_KEY_SIZE],
                          const char *device)
{
    return path_in(directory, "registrations", gateway_key, device);
}

static int replace_record(const char *path, const sw_buffer *body)
{
    os_path directory = os_path_parent(path);
    int err = os_make_directory(directory.text);
    int lock = err ? err : os_lock_directory(directory.text, OS_LOCK_PATIENCE_MS);
    if (lock < 0)
        return lock;
    err = rt_state_write(path, format, body);
    os_close(&lock);
    return err;
}

bool lewes_record_write(const char *path, const lewes_target *gateway, const lewes_target *entry)
{
    sw_buffer body = { 0 };
    const lewes_target *targets[] = { gateway, entry };
    if (rt_state_read(path, format, &body, &(sw_text){ 0 }) ==
        RT_NEWER) { /* which is not for us to replace */
        sw_buffer_release(&body);
        return false;
    }
    sw_buffer_release(&body);
    for (size_t i = 0; i < SW_COUNT(targets) && targets[i]; i++) {
        lewes_invitation_write(&body, targets[i]);
        sw_buffer_add(&body, "\n", 1);
    }
    int err = replace_record(path, &body);
    sw_buffer_release(&body);
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    return !err;
}

static const char *parse_record(sw_text body, lewes_record *record)
{
    const char *fault =
        lewes_invitation_read(body.at ? sw_text_split(&body, '\n') : sw_text_of(""), &record->gateway);
    record->has_entry = body.at && sw_text_trim(body).len;
    if (!fault && record->has_entry)
        fault = lewes_invitation_read(body, &record->entry);
    return fault;
}

bool lewes_record_read(const char *path, lewes_record *record)
{
    sw_buffer contents = { 0 };
    sw_text body;
    int err = rt_state_read(path, format, &contents, &body);
    const char *fault = err ? NULL : parse_record(body, record);
    sw_buffer_release(&contents);
    if (fault) {
        os_say("%s holds a bad invitation: %s", path, fault);
        os_hint("remove the file; it holds no secret, and the next registration writes it again");
    }
    return !err && !fault;
}
