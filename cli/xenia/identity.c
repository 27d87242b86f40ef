#include "cli/xenia/identity.h"

#include "cli/output.h"
#include "cli/xenia/commands.h"
#include "runtime/key_file.h"

static const rt_state_format format = { "sealwire-xenia-identity", 1 };

bool xenia_identity_load(xenia_identity *identity, const cli_call *call)
{
    bool loaded =
        cli_state_directory(call, "xenia", &identity->directory) &&
        rt_key_load(os_path_format("%s/identity", identity->directory.text).text, format, identity->seed);
    if (loaded)
        sw_xenia_public_key(identity->seed, identity->key);
    return loaded;
}

sw_label xenia_format_key(const uint8_t key[SW_XENIA_KEY_SIZE])
{
    return rt_format_hex(key, SW_XENIA_KEY_SIZE);
}

bool xenia_key_option(const cli_call *call, const char *option, uint8_t key[SW_XENIA_KEY_SIZE], bool *given)
{
    const char *text = cli_value(call, option);
    sw_label word;
    *given = text;
    return !text ||
           sw_hex_decode(key, SW_XENIA_KEY_SIZE,
                         sw_text_unwrap(sw_text_of(text), word.text, sizeof word.text)) ||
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
