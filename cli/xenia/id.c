#include "cli/output.h"
#include "cli/xenia/commands.h"
#include "services/xenia/identity.h"

static int run(const cli_call *call)
{
    xenia_identity identity;
    bool loaded = xenia_identity_load(&identity, cli_value(call, "state-dir"));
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
