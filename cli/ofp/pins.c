/* `pins list`, `add` and `remove`. A running `serve` sees each change before its next handshake. */
#include "cli/ofp/commands.h"
#include "cli/output.h"
#include "crypto/base64.h"
#include "os/log.h"
#include "services/ofp/identity.h"
#include "services/ofp/pin_file.h"

static bool open_pins(const cli_call *call, ofp_pin_file *file)
{
    os_path directory;
    return cli_state_directory(call, "", &directory) && ofp_pin_file_open(file, directory.text);
}

static int list(const cli_call *call)
{
    ofp_pin_file file;
    if (!open_pins(call, &file))
        return CLI_FAILED;
    bool as_json = cli_value(call, "json");
    sw_buffer pins = { 0 }, out = { 0 };
    ofp_pin_file_list(&file, &pins);
    ofp_pin_file_close(&file);
    out.err = pins.err;
    sw_buffer_printf(&out, "%s", as_json ? "{\"pins\":[" : "");
    for (sw_text rest = sw_buffer_text(&pins); rest.len;) {
        const char *node_id = sw_text_split(&rest, '\0').at, *key = sw_text_split(&rest, '\0').at;
        if (as_json) {
            rt_add_json(&out, ofp_json_pin(node_id, key), JSON_COMPACT | JSON_ENSURE_ASCII);
            sw_buffer_add(&out, ",", rest.len > 0);
        } else {
            char fingerprint[SW_OFP_FINGERPRINT_TEXT];
            sw_ofp_fingerprint(key, fingerprint);
            rt_add_untrusted(&out, node_id);
            sw_buffer_printf(&out, " %s %s\n", key, fingerprint);
        }
    }
    sw_buffer_printf(&out, "%s", as_json ? "]}\n" : "");
    sw_buffer_release(&pins);
    return cli_print(&out);
}

static int add(const cli_call *call)
{
    const char *node_id = call->arguments[0];
    if (sw_text_trim(sw_text_of(node_id)).len != strlen(node_id))
        os_warn("the id starts or ends with white space, which counts as part of it");
    uint8_t raw[32];
    char key[SW_OFP_KEY_TEXT + 1]; /* so that one which is too long stays so */
    if (!sw_ofp_id_is_valid(sw_text_of(node_id)))
        return cli_usage_error(call, "a node id has 1 to 256 bytes, and no '|' or control character");
    if (!sw_base64_decode(raw, sizeof raw, sw_text_unwrap(sw_text_of(call->arguments[1]), key, sizeof key)))
        return cli_usage_error(call,
                               "PUBLIC_KEY is the 44 characters that 'sealwire ofp id' prints on that node, "
                               "ending in '='; a fingerprint will not do");
    sw_base64_encode(key, raw, sizeof raw);
    ofp_pin_file file;
    if (!open_pins(call, &file))
        return CLI_FAILED;
    bool added = ofp_pin_file_add(&file, node_id, key);
    ofp_pin_file_close(&file);
    return added ? CLI_OK : CLI_FAILED;
}

static int remove_pin(const cli_call *call)
{
    ofp_pin_file file;
    if (!open_pins(call, &file))
        return CLI_FAILED;
    bool removed = ofp_pin_file_remove(&file, call->arguments[0]);
    ofp_pin_file_close(&file);
    return removed ? CLI_OK : CLI_FAILED;
}

static const cli_option options[] = { OFP_LOCAL_OPTIONS, { 0 } };

static const cli_command list_command = {
    .name = "list",
    .summary = "List each pinned id with its key and fingerprint",
    .example = "sealwire ofp pins list",
    .options = (const cli_option[]){ OFP_LOCAL_OPTIONS, OFP_JSON_OPTION, { 0 } },
    .run = list,
};

static const cli_command add_command = {
    .name = "add",
    .arguments = "NODE_ID PUBLIC_KEY",
    .summary = "Pin a node's id to its key",
    .example = "sealwire ofp pins add node-a iojj3XQJ8ZX9UtstPLpdcspnCb8dlBIb83SIAbQPb1w=",
    .options = options,
    .run = add,
};

static const cli_command remove_command = {
    .name = "remove",
    .arguments = "NODE_ID",
    .summary = "Forget a node's key",
    .details =
        "A running 'serve' closes that node's links. Only with --pinned-only does it then keep the node out.",
    .example = "sealwire ofp pins remove node-a",
    .options = options,
    .run = remove_pin,
};

const cli_command ofp_pins = {
    .name = "pins",
    .summary = "Manage the keys that peers' ids are pinned to",
    .details = "An id is pinned to the first key that presents it. Changes take effect at once, even while "
               "'serve' runs.",
    .example = "sealwire ofp pins list",
    .commands = (const cli_command *const[]){ &list_command, &add_command, &remove_command, NULL },
};
