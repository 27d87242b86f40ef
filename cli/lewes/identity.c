#include "cli/lewes/identity.h"

#include <errno.h>

#include "cli/lewes/commands.h"
#include "cli/lewes/kem.h"
#include "cli/output.h"
#include "crypto/base64.h"
#include "crypto/random.h"
#include "crypto/sha256.h"
#include "os/log.h"

static const cli_state_format format = { "sealwire-lewes-identity", 1 };

bool lewes_directory(const cli_call *call, os_path *directory)
{
    os_path state;
    if (!cli_state_directory(call, &state))
        return false;
    *directory = os_path_format("%s/lewes", state.text);
    int err = os_make_directory(directory->text);
    if (err) {
        os_say("cannot make %s: %s", directory->text, strerror(-err));
        os_hint("name a writable directory with --state-dir");
    }
    return !err;
}

static int read_secret(const char *path, uint8_t secret[SW_LEWES_KEY_SIZE])
{
    sw_buffer contents = { 0 };
    sw_text body;
    int err = cli_state_read(path, format, &contents, &body);
    if (!err && !sw_hex_decode(secret, SW_LEWES_KEY_SIZE, sw_text_trim(body))) {
        os_say("%s is damaged: its second line is not 64 hex digits", path);
        os_hint("restore it from a backup, or remove it for a new key");
        err = -EINVAL;
    }
    sw_buffer_release(&contents);
    return err;
}

/* Leaves in `secret` whatever the file then holds. */
static bool create_secret(const char *path, uint8_t secret[SW_LEWES_KEY_SIZE])
{
    char hex[2 * SW_LEWES_KEY_SIZE + 1];
    sw_buffer text = { 0 };
    sw_hex_encode(hex, secret, SW_LEWES_KEY_SIZE);
    sw_buffer_printf(&text, "# %s %u\n%s\n", format.name, format.version, hex);
    int err = text.err ? -ENOMEM : os_make_directory(os_path_parent(path).text);
    if (!err)
        err = os_file_create(path, text.data, text.len);
    sw_wipe(hex, sizeof hex);
    sw_buffer_release(&text);
    if (err == -EEXIST && (err = read_secret(path, secret)) != -ENOENT)
        return !err;
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    return !err;
}

bool lewes_secret_load(const char *path, uint8_t secret[SW_LEWES_KEY_SIZE])
{
    int err = read_secret(path, secret);
    if (err != -ENOENT)
        return !err;
    sw_random(secret, SW_LEWES_KEY_SIZE);
    return create_secret(path, secret);
}

bool lewes_secret_save(const char *path, const uint8_t secret[SW_LEWES_KEY_SIZE])
{
    uint8_t saved[SW_LEWES_KEY_SIZE];
    memcpy(saved, secret, sizeof saved);
    bool created = create_secret(path, saved), same = sw_secrets_equal(saved, secret, sizeof saved);
    sw_wipe(saved, sizeof saved);
    if (created && !same)
        os_say("%s already holds another key", path);
    return created && same;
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

sw_label lewes_pin_text(const uint8_t pin[SW_LEWES_KEY_SIZE])
{
    sw_label label;
    sw_hex_encode(label.text, pin, SW_LEWES_KEY_SIZE);
    return label;
}

/* NULL after saying why not. */
static json_t *list_pins(const char *directory, sw_lewes_options *options)
{
    uint8_t seed[SW_LEWES_KEY_SIZE], pin[SW_LEWES_KEY_SIZE];
    sw_lewes_node *node = NULL;
    if (!lewes_kem_seed_load(directory, seed))
        return NULL;
    options->kem_seed = seed;
    sw_status status = sw_lewes_node_new(options, &node);
    options->kem_seed = NULL;
    sw_wipe(seed, sizeof seed);
    json_t *pins = json_object();
    for (unsigned kem = 1; status == SW_OK && kem & LEWES_ALL_KEMS; kem <<= 1) {
        status = sw_lewes_node_pin(node, kem, pin);
        if (status == SW_OK &&
            json_object_set_new(pins, lewes_kem_name(kem), json_string(lewes_pin_text(pin).text)))
            status = SW_ERR_NO_MEMORY;
    }
    sw_lewes_node_free(node);
    if (status == SW_OK)
        return pins;
    os_say("cannot work out the pins: %s", sw_strerror(status));
    json_decref(pins);
    return NULL;
}

static int print(const cli_call *call, const uint8_t key[SW_LEWES_KEY_SIZE], json_t *pins)
{
    if (cli_value(call, "json"))
        return cli_print_json(json_pack("{ss so*}", "key", lewes_key_text(key).text, "pins", pins));
    sw_buffer out = { 0 };
    const char *name;
    json_t *pin;
    if (!pins)
        sw_buffer_printf(&out, "%s\n", lewes_key_text(key).text);
    json_object_foreach(pins, name, pin) sw_buffer_printf(&out, "%s %s\n", name, json_string_value(pin));
    json_decref(pins);
    return cli_print(&out);
}

static int run(const cli_call *call)
{
    os_path directory;
    sw_lewes_options options = { .size = sizeof options };
    uint8_t key[SW_LEWES_KEY_SIZE];
    json_t *pins = NULL;
    bool loaded = lewes_directory(call, &directory) && lewes_identity_load(directory.text, options.seed) &&
                  (!cli_value(call, "pins") || (pins = list_pins(directory.text, &options)));
    sw_lewes_public_key(options.seed, key);
    sw_wipe(&options, sizeof options);
    return loaded ? print(call, key, pins) : CLI_FAILED;
}

const cli_command lewes_id = {
    .name = "id",
    .summary = "Print this node's Ed25519 key in base58",
    .details =
        "The identity is made on first use. It is the KEY that clients give to 'register' and 'probe'.",
    .example = "sealwire lewes id",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "pins", NULL, "Print instead the hashes of the keys that static_kem_key serves, for --pin" },
            LEWES_JSON_OPTION,
            { 0 },
        },
    .run = run,
};
