#include <ctype.h>

#include "cli/lewes/commands.h"
#include "cli/output.h"
#include "os/log.h"
#include "services/lewes/tickets/text.h"

enum { MAX_TICKET = 1 << 16 };

/* White space, the quotes of a JSON string, and what a word processor adds. */
static bool is_filler(uint8_t c)
{
    return isspace(c) || c == '"' || c == '\'' || c >= 0x80;
}

/* Turns hex digits into their bytes. A ticket as bytes starts with a zero, and so is left alone. */
static void unhex(sw_buffer *input)
{
    char *text = input->data;
    size_t digits = 0;
    if (!text[0])
        return;
    for (size_t i = 0; i < input->len; i++) {
        if (digits == 1 && text[0] == '0' && tolower((uint8_t)text[i]) == 'x')
            digits = 0;
        else if (!is_filler((uint8_t)text[i]))
            text[digits++] = text[i];
    }
    sw_buffer_truncate(input,
                       sw_hex_decode((uint8_t *)text, digits / 2, sw_bytes(text, digits)) ? digits / 2 : 0);
}

static const char *reason_for(sw_status status)
{
    switch (status) {
    case SW_ERR_UNSUPPORTED:
        return "it is not one ticket of a known type";
    case SW_ERR_FORBIDDEN:
        return "it does not prove that it is among the 50 of its book (no z_bk); --compatible accepts that";
    case SW_ERR_EXPIRED:
        return "its book is not good on its spend date";
    case SW_ERR_AUTH:
        return "its proof or a signature does not hold under this authority's key";
    default:
        return "it is malformed: not a ticket in the stored form, as bytes or hex";
    }
}

static sw_status check(const sw_lewes_verifier *key, sw_text stored, bool compatible,
                       sw_lewes_ticket_info *info)
{
    static uint8_t ticket[MAX_TICKET];
    size_t len = 0;
    sw_status status = sw_lewes_ticket_import(stored, ticket, sizeof ticket, &len);
    if (status == SW_OK)
        status = sw_lewes_ticket_read(sw_bytes(ticket, len), info);
    return status == SW_OK ? sw_lewes_ticket_verify(key, sw_bytes(ticket, len), compatible) : status;
}

static int print_valid(const sw_lewes_ticket_info *info, bool as_json)
{
    char nullifier[2 * SW_LEWES_NULLIFIER_SIZE + 1];
    const char *type = lewes_ticket_type_name(info->type);
    sw_label day = lewes_format_day(info->day);
    sw_hex_encode(nullifier, info->nullifier, sizeof info->nullifier);
    if (as_json)
        return cli_print_json(json_pack("{sb ss sI ss ss}", "valid", true, "type", type, "bytes",
                                        (json_int_t)sw_lewes_ticket_value(info->type), "day", day.text,
                                        "nullifier", nullifier));
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "valid: a %s ticket for %s, with the nullifier %s\n", type, day.text, nullifier);
    return cli_print(&out);
}

static int judge(const cli_call *call, const sw_lewes_verifier *key, lewes_input *input)
{
    sw_lewes_ticket_info info = { .size = sizeof info };
    unhex(&input->text);
    sw_status status = check(key, sw_buffer_text(&input->text), cli_value(call, "compatible"), &info);
    if (status == SW_OK)
        return print_valid(&info, cli_value(call, "json"));
    os_say("the ticket in %s is invalid: %s", input->name, reason_for(status));
    if (cli_value(call, "json"))
        cli_print_json(json_pack("{sb ss}", "valid", false, "reason", reason_for(status)));
    return CLI_FAILED;
}

static int verify(const cli_call *call)
{
    os_path own =
        os_path_format("%s/lewes/authority.pem", os_state_directory(cli_value(call, "state-dir")).text);
    const char *named = cli_value(call, "authority");
    sw_lewes_verifier *key = lewes_public_key_load(named ? named : own.text);
    if (!key && !named)
        os_hint("name the authority's public key with --authority");
    lewes_input input = { 0 };
    int status = key && lewes_input_read(&input, call->arguments[0]) ? judge(call, key, &input) : CLI_FAILED;
    sw_buffer_release(&input.text);
    sw_lewes_verifier_free(key);
    return status;
}

static const cli_command verify_command = {
    .name = "verify",
    .arguments = "FILE",
    .summary = "Check a ticket's proof and signatures, offline",
    .details =
        "FILE holds a ticket in Nym's stored form, as bytes or hex; - is the standard input. Exits 0 if it\n"
        "is valid, and else 1 with the reason. Only a gateway can tell whether it is fresh and unspent.",
    .example = "sealwire lewes ticket verify --authority authority.pem ticket.bin",
    .options = (const cli_option[]){ LEWES_STATE_OPTION,
                                     { "authority", "PEM",
                                       "The authority's public key (default: our own authority's)" },
                                     { "compatible", NULL, "Also accept tickets of Nym's 2026.2 wallet" },
                                     LEWES_JSON_OPTION,
                                     { 0 } },
    .run = verify,
};

const cli_command lewes_ticket = {
    .name = "ticket",
    .summary = "Look at a single ticket",
    .example = "sealwire lewes ticket verify --authority authority.pem ticket.bin",
    .commands = (const cli_command *const[]){ &verify_command, NULL },
};
