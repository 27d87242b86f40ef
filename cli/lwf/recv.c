#include "services/lwf/capsule/recv/recv.h"
#include "cli/lwf/commands.h"
#include "cli/lwf/options.h"
#include "cli/output.h"
#include "core/utf8.h"

enum { MAX_IDS = 25000000, DEFAULT_MAX_SIZE = 1 << 30 };

static json_t *json_text(sw_text text)
{
    sw_buffer valid = { 0 };
    while (text.len)
        sw_utf8_add(&valid, sw_utf8_repair(sw_utf8_take(&text)));
    json_t *string = valid.err ? NULL : json_stringn(sw_buffer_text(&valid).at, valid.len);
    sw_buffer_release(&valid);
    return string;
}

static void print_message_json(const lwf_received *r)
{
    bool is_text = !r->name[0];
    const char *kind = r->is_directory ? "directory" : "file";
    cli_print_json(json_pack("{ss ss sb ss ss ss ss so sI so*}", "event", is_text ? "text" : kind, "from",
                             r->from, "verified", r->verified, "id",
                             rt_format_hex(r->message.id, sizeof r->message.id).text, "created",
                             rt_format_date(r->message.created).text, "mode", lwf_mode_name(r->mode), "name",
                             r->name, "path", json_text(sw_text_of(r->path)), "bytes", (json_int_t)r->size,
                             "text", is_text ? json_text(r->text) : NULL));
}

static void print_message(const lwf_received *r)
{
    const char *caveat = r->verified ? "" : " (unverified)";
    sw_buffer out = { 0 };
    if (r->name[0]) {
        sw_buffer_printf(&out, "received ");
        rt_add_untrusted(&out, r->path);
        sw_buffer_printf(&out, "%s from %s%s", r->is_directory ? "/" : "", r->from, caveat);
    } else {
        sw_buffer_printf(&out, "message from %s%s: ", r->from, caveat);
        rt_add_escaped(&out, r->text, "");
    }
    if (!r->name[0] && r->size > r->text.len) {
        sw_buffer_printf(&out, "... (the rest is in ");
        rt_add_untrusted(&out, r->path);
        sw_buffer_printf(&out, ")");
    }
    sw_buffer_printf(&out, "\n");
    cli_print(&out);
}

static void print_receipt_json(const char *from, const uint8_t id[SW_LWF_MESSAGE_ID_SIZE], const char *name)
{
    cli_print_json(json_pack("{ss ss ss ss}", "event", "receipt", "from", from, "id",
                             rt_format_hex(id, SW_LWF_MESSAGE_ID_SIZE).text, "name", name));
}

static void print_receipt(const char *from, const uint8_t id[SW_LWF_MESSAGE_ID_SIZE], const char *name)
{
    sw_buffer out = { 0 };
    (void)id;
    sw_buffer_printf(&out, "delivered ");
    rt_add_untrusted(&out, name[0] ? name : "message");
    sw_buffer_printf(&out, " to %s\n", from);
    cli_print(&out);
}

static int run(const cli_call *call)
{
    bool json = cli_value(call, "json");
    lwf_recv_options o = {
        .node = { .daemon = true, .max_sessions = 256, .no_tx = cli_value(call, "drop-box") },
        .inbox = cli_value(call, "inbox"),
        .once = cli_value(call, "once"),
        .max_size = DEFAULT_MAX_SIZE,
        .on_message = json ? print_message_json : print_message,
        .on_receipt = json ? print_receipt_json : print_receipt,
    };
    if (o.node.no_tx && cli_value(call, "relay"))
        return cli_usage_error(call, "a --drop-box cannot fetch from a --relay");
    if (!cli_number(call, "max-ids", 1, MAX_IDS, &o.max_ids) || !cli_size(call, "max-size", &o.max_size))
        return CLI_USAGE;
    o.max_partial = 4 * o.max_size;
    if (!cli_size(call, "max-partial", &o.max_partial))
        return CLI_USAGE;
    o.relays = lwf_list_values(call, "relay", &o.relay_count);
    if (!o.relays)
        return CLI_FAILED;
    int status = lwf_run_node(call, &o.node, lwf_recv_main);
    free(o.relays);
    return status;
}

const cli_command lwf_recv = {
    .name = "recv",
    .summary = "Listen for contacts, fetch from relays, and send and show receipts",
    .details =
        "What arrives lands in the inbox, in a directory for each sender. Nothing there is ever overwritten.",
    .example = "sealwire lwf recv --inbox ~/inbox\n"
               "sealwire lwf recv --once --relay post",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "once", NULL, "Stop when the mailboxes are empty; with no relay, after the first sender" },
            { "inbox", "DIR", "Where files go (default: lwf/inbox in the state directory)" },
            { "relay", "NAME", "Fetch from here; may be repeated (default: every relay of a contact)" },
            { "accept-any", NULL, "Take mail from strangers too, marked as unverified" },
            { "cleartext", NULL, "Take messages that are signed but not encrypted" },
            { "drop-box", NULL, "Give up the means to transmit, and take only one-way messages" },
            { "max-sessions", "N", "How many sessions at once (default 256)" },
            { "max-size", "SIZE", "Refuse a larger message, or leave it at the relay (default 1G)" },
            { "max-partial", "SIZE", "Disk for transfers that broke off (default: 4 times --max-size)" },
            { "max-ids", "N", "How many messages to take in 30 days (default 1000000)" },
            LWF_DAEMON_OPTIONS,
            LWF_MTU_OPTION,
            LWF_NO_TCP_OPTION,
            LWF_JSON_OPTION,
            { 0 },
        },
    .run = run,
};
