/* keygen and id. */
#include "cli/lwf/commands.h"
#include "cli/output.h"
#include "services/lwf/format.h"
#include "services/lwf/home.h"

static int print_address(const cli_call *call, bool (*get_key)(lwf_home *))
{
    lwf_home home = { 0 };
    lwf_home_find(&home, cli_value(call, "state-dir"));
    bool has_key = get_key(&home);
    lwf_home_release(&home);
    if (!has_key)
        return CLI_FAILED;
    if (cli_value(call, "json"))
        return cli_print_json(json_pack("{ss ss ss}", "address", lwf_format_address(&home.id).text, "cell_id",
                                        rt_format_hex(home.id.cell, SW_LWF_CELL_SIZE).text, "hint",
                                        rt_format_hex(home.id.hint, SW_LWF_HINT_SIZE).text));
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "%s\n", lwf_format_address(&home.id).text);
    return cli_print(&out);
}

static int run_keygen(const cli_call *call)
{
    os_path directory;
    return cli_state_directory(call, "lwf", &directory) ? print_address(call, lwf_home_create_key)
                                                        : CLI_FAILED;
}

static int run_id(const cli_call *call)
{
    return print_address(call, lwf_home_read_key);
}

static const cli_option options[] = { LWF_STATE_OPTION, LWF_JSON_OPTION, { 0 } };

const cli_command lwf_keygen = {
    .name = "keygen",
    .summary = "Make a key, and print its address",
    .details = "The address is public: pass it to those who should add you as a contact.",
    .example = "sealwire lwf keygen",
    .options = options,
    .run = run_keygen,
};

const cli_command lwf_id = {
    .name = "id",
    .summary = "Print your address",
    .example = "sealwire lwf id",
    .options = options,
    .run = run_id,
};
