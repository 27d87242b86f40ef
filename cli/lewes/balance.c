#include <errno.h>

#include "cli/lewes/commands.h"
#include "cli/lewes/options.h"
#include "cli/output.h"
#include "os/log.h"
#include "services/lewes/customer/device.h"
#include "services/lewes/tickets/text.h"

static const char row[] = "%-28s  %-15s  %9s  %s\n";

typedef struct {
    const cli_call *call;
    os_path directory;
    unsigned timeout_ms;
    const char *device;
    sw_buffer text;
    json_t *json;
    unsigned asked, failed;
} report;

static void add_row(report *out, const lewes_hop *hop, const char *device)
{
    const sw_lewes_response *g = &hop->grant;
    const char *name = device ? device : "default";
    sw_label expires = rt_format_date(g->expires);
    if (!out->text.len)
        sw_buffer_printf(&out->text, row, "GATEWAY", "DEVICE", "BALANCE", "EXPIRES");
    sw_buffer_printf(&out->text, row, hop->target.remote.text, name, lewes_format_size(g->balance).text,
                     g->balance ? expires.text : "-");
    rt_json_append(&out->json,
                   json_pack("{ss ss sI ss?}", "gateway", hop->target.remote.text, "device", name, "balance",
                             (json_int_t)g->balance, "expires", g->balance ? expires.text : NULL));
}

static bool fetch_balance(lewes_registration *r)
{
    r->gateway.policy = r->entry.policy = LEWES_PAY_NEVER;
    r->retries = 0;
    if (!lewes_registration_prepare(r))
        return false;
    if (!lewes_registration_run(r))
        return false;
    if (!r->gateway.grant.has_balance)
        os_say("%s does not tell balances; only a sealwire gateway does", r->gateway.target.remote.text);
    return r->gateway.grant.has_balance;
}

/* Wipes the registration. */
static void ask(report *out, lewes_registration *r)
{
    out->asked++;
    if (fetch_balance(r))
        add_row(out, &r->gateway, r->payer.device);
    else
        out->failed++;
    sw_wipe(r, sizeof *r);
}

/* An exit is asked through its entry, as it was paid. */
static int ask_recorded(void *context, const char *path, const char *name)
{
    report *out = context;
    const char *device = strchr(name, '.');
    lewes_record record;
    if (device && !lewes_device_is_name(++device)) /* a write that was cut short */
        return 0;
    if (cli_value(out->call, "device") && strcmp(device ? device : "", out->device ? out->device : "") != 0)
        return 0;
    if (!lewes_record_read(path, &record)) {
        out->failed++;
        return 0;
    }
    lewes_registration r = { .payer = { .directory = out->directory, .device = device },
                             .timeout_ms = out->timeout_ms,
                             .gateway = { .target = record.gateway, .type = SW_LEWES_WIREGUARD_ENTRY } };
    if (record.has_entry) {
        r.entry.target = record.entry;
        lewes_registration_add_entry(&r);
    }
    ask(out, &r);
    return 0;
}

static int ask_all(report *out)
{
    if (cli_value(out->call, "via"))
        return cli_usage_error(out->call, "--via needs a GATEWAY");
    if (!lewes_timeout_parse(out->call, &out->timeout_ms) || !lewes_device_parse(out->call, &out->device))
        return CLI_USAGE;
    if (!cli_state_directory(out->call, "lewes", &out->directory))
        return CLI_FAILED;
    os_path records = os_path_format("%s/registrations", out->directory.text);
    int err = os_directory_each(records.text, ask_recorded, out);
    if (err && err != -ENOENT) {
        os_say("cannot read %s: %s", records.text, strerror(-err));
        return CLI_FAILED;
    }
    if (out->asked || out->failed)
        return CLI_OK;
    os_say("%s holds no such registration", records.text);
    os_hint("name the gateway, or run this as the user who registered");
    return CLI_FAILED;
}

static int ask_named(report *out)
{
    lewes_registration r = { 0 };
    int status = lewes_registration_parse(out->call, 2, &r);
    if (status == CLI_OK)
        ask(out, &r);
    return status;
}

static int run(const cli_call *call)
{
    report out = { .call = call, .json = json_array() };
    int status = call->argument_count ? ask_named(&out) : ask_all(&out);
    if (status == CLI_OK && out.text.len)
        status = cli_value(call, "json") ? cli_print_json(json_pack("{sO}", "balances", out.json))
                                         : cli_print(&out.text);
    sw_buffer_release(&out.text);
    json_decref(out.json);
    return status == CLI_OK && out.failed ? CLI_FAILED : status;
}

const cli_command lewes_balance = {
    .name = "balance",
    .arguments = "[GATEWAY] [KEY] [ENTRY_KEY]",
    .summary = "Ask what is left at a gateway, which costs no ticket",
    .details = LEWES_GATEWAY_HELP
    " With none,\n"
    "it asks for every tunnel that was registered from here. It speaks wire 2, whichever wire paid.",
    .example = "sealwire lewes balance",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "device", "NAME", "Ask for the key of this device" },
            { "via", "ENTRY",
              "Go through this entry gateway: an invitation, or an address that its key follows" },
            LEWES_TIMEOUT_OPTION,
            LEWES_JSON_OPTION,
            { 0 },
        },
    .run = run,
};
