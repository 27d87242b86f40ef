#include "cli/xenia/identity.h"

#include <errno.h>

#include "cli/output.h"
#include "cli/xenia/commands.h"
#include "crypto/random.h"
#include "os/log.h"

static const cli_state_format format = { "sealwire-xenia-identity", 1 };

static int make(xenia_identity *identity, const char *path)
{
    sw_buffer text = { 0 };
    sw_random(identity->seed, sizeof identity->seed);
    sw_label hex = xenia_format_key(identity->seed);
    sw_buffer_printf(&text, "%s\n", hex.text);
    int err = cli_state_write(path, format, &text);
    if (err) {
        os_say("cannot write %s: %s", path, strerror(-err));
        os_hint("name a writable directory with --state-dir");
    }
    sw_wipe(&hex, sizeof hex);
    sw_buffer_release(&text);
    return err;
}

bool xenia_identity_load(xenia_identity *identity, const cli_call *call)
{
    os_path root;
    if (!cli_state_directory(call, &root))
        return false;
    identity->directory = os_path_format("%s/xenia", root.text);
    os_make_directory(identity->directory.text); /* if this or the lock fails, so does what follows */
    int lock = os_lock_directory(identity->directory.text, OS_LOCK_PATIENCE_MS);
    os_path path = os_path_format("%s/identity", identity->directory.text);
    sw_buffer contents = { 0 };
    sw_text body;
    int err = cli_state_read(path.text, format, &contents, &body);
    if (err == -ENOENT) {
        err = make(identity, path.text);
    } else if (!err && !sw_hex_decode(identity->seed, sizeof identity->seed, sw_text_trim(body))) {
        os_say("%s is damaged: its second line is not 64 hex digits", path.text);
        os_hint("restore it from a backup, or remove it for a new identity");
        err = -EINVAL;
    }
    os_close(&lock);
    sw_buffer_release(&contents);
    if (!err)
        sw_xenia_public_key(identity->seed, identity->key);
    return !err;
}

sw_label xenia_format_key(const uint8_t key[SW_XENIA_KEY_SIZE])
{
    sw_label label;
    sw_hex_encode(label.text, key, SW_XENIA_KEY_SIZE);
    return label;
}

bool xenia_key_option(const cli_call *call, const char *option, uint8_t key[SW_XENIA_KEY_SIZE], bool *given)
{
    const char *text = cli_value(call, option);
    *given = text;
    return !text || sw_hex_decode(key, SW_XENIA_KEY_SIZE, sw_text_trim(sw_text_of(text))) ||
           !cli_usage_error(call, "--%s takes the 64 hex digits that 'sealwire xenia id' prints", option);
}

static int run(const cli_call *call)
{
    xenia_identity identity;
    bool loaded = xenia_identity_load(&identity, call);
    sw_wipe(identity.seed, sizeof identity.seed);
    if (!loaded)
        return CLI_FAILED;
    if (cli_value(call, "json"))
        return cli_print_json(json_pack("{ss}", "public_key", xenia_format_key(identity.key).text));
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "%s\n", xenia_format_key(identity.key).text);
    return cli_print(&out);
}

const cli_command xenia_id = {
    .name = "id",
    .summary = "Print this side's public key",
    .details =
        "The identity is made on first use. Others pin it with 'host --allow' or 'connect --host-key'.",
    .example = "sealwire xenia id",
    .options = (const cli_option[]){ XENIA_STATE_OPTION, { "json", NULL, "Print JSON" }, { 0 } },
    .run = run,
};
