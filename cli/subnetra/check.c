#include "cli/output.h"
#include "cli/subnetra/commands.h"
#include "services/subnetra/config_file.h"

static int run(const cli_call *call)
{
    subnetra_config_file file = { .path = call->arguments[0] };
    int status = CLI_FAILED;
    if (subnetra_config_load(&file)) {
        const sw_subnetra_config *config = file.config;
        sw_buffer out = { 0 };
        sw_buffer_printf(&out, "%s: ok (%s, id %u, %zu peer%s)\n", file.path,
                         subnetra_role_name(config->role), config->local_id, config->peer_count,
                         rt_plural(config->peer_count));
        status = cli_print(&out);
    }
    subnetra_config_release(&file);
    return status;
}

const cli_command subnetra_check = {
    .name = "check",
    .arguments = "FILE",
    .summary = "Check a config without running it",
    .details = "Exits 0 if it would load. An error names the line, the key and the remedy.",
    .example = "sealwire subnetra check hub.json",
    .run = run,
};
