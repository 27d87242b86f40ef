#include "cli/ofp/commands.h"
#include "cli/output.h"
#include "services/ofp/identity.h"
#include "services/ofp/pin_file.h"

static int run(const cli_call *call)
{
    os_path directory;
    ofp_identity identity;
    if (!cli_state_directory(call, "", &directory))
        return CLI_FAILED;
    bool loaded = ofp_identity_load(&identity, directory.text);
    sw_wipe(identity.seed, sizeof identity.seed);
    if (!loaded)
        return CLI_FAILED;
    if (cli_value(call, "json"))
        return cli_print_json(ofp_json_pin(identity.node_id, identity.public_key));
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "node_id:     %s\npublic_key:  %s\nfingerprint: %s\n", identity.node_id,
                     identity.public_key, identity.fingerprint);
    return cli_print(&out);
}

const cli_command ofp_id = {
    .name = "id",
    .summary = "Print this node's id, public key and fingerprint",
    .details =
        "The identity is made on first use. A peer pins it with 'sealwire ofp pins add NODE_ID PUBLIC_KEY'.",
    .example = "sealwire ofp id",
    .options = (const cli_option[]){ OFP_LOCAL_OPTIONS, OFP_JSON_OPTION, { 0 } },
    .run = run,
};
