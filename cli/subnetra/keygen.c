#include "cli/output.h"
#include "cli/subnetra/commands.h"
#include "cli/subnetra/new_config.h"

static int run(const cli_call *call)
{
    char key[2 * SW_SUBNETRA_KEY_SIZE + 1];
    sw_buffer out = { 0 };
    (void)call;
    subnetra_new_key(key);
    sw_buffer_printf(&out, "%s\n", key);
    sw_wipe(key, sizeof key);
    return cli_print(&out);
}

const cli_command subnetra_keygen = {
    .name = "keygen",
    .summary = "Print a fresh key for one link",
    .details = "Set it as the psk on both ends of the link, and nowhere else.",
    .example = "sealwire subnetra keygen",
    .run = run,
};
