#include "services/xenia/audit.h"
#include "cli/output.h"
#include "cli/xenia/commands.h"
#include "cli/xenia/values.h"
#include "os/log.h"
#include "services/xenia/identity.h"

static void add_limits(sw_buffer *out, const xenia_audit_report *r)
{
    sw_buffer_printf(
        out, "\nWhat a receipt cannot prove:\n"
             "- A key is not a person: compare each with what 'sealwire xenia id' prints on their machine.\n"
             "- An approval carries no time of its own, and says nothing of what was then done.\n");
    if (!r->ended.text[0])
        sw_buffer_printf(out, "- Whoever holds a receipt without an end can leave lines out, so a missing "
                              "revocation proves nothing.\n");
    if (r->writer)
        sw_buffer_printf(out,
                         "- Names, reasons, times and notes are what their signer claimed. The %s could have "
                         "signed other notes.\n",
                         r->writer);
    else
        sw_buffer_printf(out,
                         "- Names and reasons are what their signer claimed. Notes are signed by nobody.\n");
}

static const char *field(const json_t *request, const char *key)
{
    return json_string_value(json_object_get(request, key));
}

static void add_request(sw_buffer *out, const json_t *request)
{
    sw_buffer_printf(
        out,
        "\nrequest %s\n  name:    \"%s\"\n  reason:  \"%s\"\n  scope:   %s\n  until:   %s\n  verdict: %s\n",
        field(request, "id"), field(request, "name"), field(request, "reason"), field(request, "scope"),
        field(request, "valid_until"), field(request, "verdict"));
    if (strcmp(field(request, "verdict"), "unanswered") != 0 &&
        !json_is_true(json_object_get(request, "bound")))
        sw_buffer_printf(
            out, "  NOT BOUND: the verdict does not name this request, so its scope and time are unproven\n");
    if (json_is_true(json_object_get(request, "expired")))
        sw_buffer_printf(out, "  expired: at %s\n", field(request, "revoked_at"));
    else if (field(request, "revoked_by"))
        sw_buffer_printf(out, "  revoked: by the %s, at %s\n", field(request, "revoked_by"),
                         field(request, "revoked_at"));
}

static const char *or_null(const sw_label *label)
{
    return label->text[0] ? label->text : NULL;
}

static int print_json(const xenia_audit_report *r)
{
    // clang-format off
    return cli_print_json(json_pack("{ss ss ss? ss? ss? sO sO sO}",
        "host", xenia_format_key(r->host_key).text,
        "technician", xenia_format_key(r->technician_key).text,
        "signed_by", r->writer,
        "started", or_null(&r->started),
        "ended", or_null(&r->ended),
        "requests", r->requests,
        "notes", r->notes,
        "note_times", r->note_times));
    // clang-format on
}

static void add_notes(sw_buffer *out, const xenia_audit_report *r)
{
    for (size_t i = 0; i < json_array_size(r->notes); i++) {
        const char *time = json_string_value(json_array_get(r->note_times, i));
        sw_buffer_printf(out, "%s%s%snote: %s\n", i ? "" : "\n", time ? time : "", time ? " " : "",
                         json_string_value(json_array_get(r->notes, i)));
    }
}

static int print(const xenia_audit_report *r)
{
    sw_buffer out = { 0 };
    sw_buffer_printf(&out,
                     "Every signature holds. Requests are the technician's, and verdicts the host's.\n");
    if (r->writer)
        sw_buffer_printf(&out, "The times and notes are signed by the %s.\n", r->writer);
    sw_buffer_printf(&out, "\nhost:       %s\ntechnician: %s\n", xenia_format_key(r->host_key).text,
                     xenia_format_key(r->technician_key).text);
    if (r->writer)
        sw_buffer_printf(&out, "started:    %s\nended:      %s\n", r->started.text,
                         r->ended.text[0]
                             ? r->ended.text
                             : "NO END: it is still going, it was killed, or its last lines were removed");
    for (size_t i = 0; i < json_array_size(r->requests); i++)
        add_request(&out, json_array_get(r->requests, i));
    add_notes(&out, r);
    add_limits(&out, r);
    return cli_print(&out);
}

static bool is_expected(bool given, const uint8_t *wanted, const uint8_t *found, const char *whose)
{
    bool differs = given && memcmp(wanted, found, SW_XENIA_KEY_SIZE) != 0;
    if (differs)
        os_say("the %s's key is %s, not the one given", whose, xenia_format_key(found).text);
    return !differs;
}

static int run(const cli_call *call)
{
    uint8_t host[SW_XENIA_KEY_SIZE], technician[SW_XENIA_KEY_SIZE];
    bool has_host, has_technician;
    if (!xenia_key_option(call, "host-key", host, &has_host) ||
        !xenia_key_option(call, "technician-key", technician, &has_technician))
        return CLI_USAGE;
    xenia_audit_report r;
    int status = CLI_FAILED;
    if (xenia_audit_file(call->arguments[0], &r) && is_expected(has_host, host, r.host_key, "host") &&
        is_expected(has_technician, technician, r.technician_key, "technician"))
        status = cli_value(call, "json") ? print_json(&r) : print(&r);
    xenia_audit_report_release(&r);
    return status;
}

const cli_command xenia_audit = {
    .name = "audit",
    .arguments = "FILE",
    .summary = "Check a session's receipt, and say who approved what",
    .details = "Needs no key of any kind. Exits 1 if a signature or a digest does not hold.",
    .example = "sealwire xenia audit ~/.local/state/sealwire/xenia/20261221T150000Z-0a1b2c3d.receipt",
    .options =
        (const cli_option[]){
            XENIA_UNUSED_STATE_OPTION,
            { "host-key", "KEY", "Fail unless the host's key is this one" },
            { "technician-key", "KEY", "Fail unless the technician's key is this one" },
            { "json", NULL, "Print JSON" },
            { 0 },
        },
    .run = run,
};
