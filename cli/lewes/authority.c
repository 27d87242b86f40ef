#include "services/lewes/tickets/authority.h"
#include "cli/lewes/commands.h"
#include "cli/lewes/options.h"
#include "cli/output.h"
#include "os/log.h"
#include "services/lewes/tickets/text.h"

static int init(const cli_call *call)
{
    os_path directory;
    char pem[SW_LEWES_PEM_TEXT];
    if (!cli_state_directory(call, "lewes", &directory))
        return CLI_FAILED;
    if (!lewes_authority_init(directory.text, cli_value(call, "from"), pem))
        return CLI_FAILED;
    if (cli_value(call, "json"))
        return cli_print_json(
            json_pack("{ss ss}", "public_key", pem, "fingerprint", lewes_fingerprint(sw_text_of(pem)).text));
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "%s", pem);
    return cli_print(&out);
}

/* A book starts today, or tomorrow for a buyer whose clock is just past midnight. */
static bool is_grantable(const sw_lewes_order_info *order, const sw_lewes_ticket_type *only)
{
    uint32_t today = lewes_today();
    if (only && order->type != *only) {
        os_say("the request is for %s tickets, not %s", lewes_ticket_type_name(order->type),
               lewes_ticket_type_name(*only));
        return false;
    }
    if (order->expiry_day < today || lewes_first_day(order->expiry_day) > (uint64_t)today + SW_LEWES_DAY) {
        os_say("the request is for %s, and today is %s",
               lewes_format_book(order->type, order->expiry_day).text, lewes_format_day(today).text);
        os_hint("check both clocks, and ask the buyer for a new request");
        return false;
    }
    return true;
}

static int print_answer(const cli_call *call, const sw_lewes_verifier *key, const uint8_t *answer,
                        const sw_lewes_order_info *order)
{
    char user_key[2 * SW_LEWES_USER_KEY_SIZE + 1];
    sw_buffer out = { 0 };
    sw_hex_encode(user_key, order->user_key, sizeof order->user_key);
    lewes_public_key_write(&out, key);
    lewes_document_write(&out, &lewes_answer_document, answer);
    int status =
        cli_value(call, "json") && !out.err
            ? cli_print_json(lewes_book_json(order->type, order->expiry_day,
                                             json_pack("{ss ss}", "user_key", user_key, "answer", out.data)))
            : cli_print(&out);
    sw_buffer_release(&out);
    if (status == CLI_OK)
        os_say("issued %s, to the user key %s", lewes_format_book(order->type, order->expiry_day).text,
               user_key);
    return status;
}

static int answer_order(const cli_call *call, const sw_lewes_authority *authority, const uint8_t *order,
                        const sw_lewes_ticket_type *only)
{
    uint8_t answer[SW_LEWES_ANSWER_SIZE];
    sw_lewes_order_info info = { .size = sizeof info };
    if (sw_lewes_order_read(order, &info) != SW_OK ||
        sw_lewes_authority_issue(authority, NULL, order, answer) != SW_OK) {
        os_say("the request is damaged or forged: its proof does not hold");
        os_hint("ask the buyer for a new request");
        return CLI_FAILED;
    }
    return is_grantable(&info, only)
               ? print_answer(call, sw_lewes_authority_verifier(authority), answer, &info)
               : CLI_FAILED;
}

static int issue(const cli_call *call)
{
    sw_lewes_ticket_type only;
    if (!lewes_ticket_type_option(call, &only))
        return CLI_USAGE;
    os_path root = os_state_directory(cli_value(call, "state-dir"));
    sw_lewes_authority *authority = lewes_authority_load(os_path_format("%s/lewes", root.text).text);
    lewes_input input = { 0 };
    uint8_t order[SW_LEWES_ORDER_SIZE];
    int status = CLI_FAILED;
    if (authority && lewes_input_read(&input, call->argument_count ? call->arguments[0] : NULL) &&
        lewes_document_read(&input, &lewes_request_document, order))
        status = answer_order(call, authority, order, cli_value(call, "type") ? &only : NULL);
    sw_buffer_release(&input.text);
    sw_lewes_authority_free(authority);
    return status;
}

static const cli_command init_command = {
    .name = "init",
    .summary = "Make the authority's keys, and print the public one",
    .details =
        "Give the public key to each gateway, and publish it for buyers to pin. A key that is already\n"
        "there is kept, and printed again.",
    .example = "sealwire lewes authority init > authority.pem",
    .options = (const cli_option[]){ LEWES_STATE_OPTION,
                                     { "from", "FILE", "Take this secret key, in Nym's PEM, and make none" },
                                     LEWES_JSON_OPTION,
                                     { 0 } },
    .run = init,
};

static const cli_command issue_command = {
    .name = "issue",
    .arguments = "[FILE]",
    .summary = "Answer a wallet's request with a book of 50 tickets",
    .details =
        "Reads the request from FILE or the standard input. Taking payment first is up to you. Answering\n"
        "a request again is safe: the buyer gets the same book.",
    .example = "sealwire lewes authority issue request.txt > answer.txt",
    .options = (const cli_option[]){ LEWES_STATE_OPTION,
                                     { "type", "TYPE", "Refuse a request for any other type of ticket" },
                                     LEWES_JSON_OPTION,
                                     { 0 } },
    .run = issue,
};

const cli_command lewes_authority = {
    .name = "authority",
    .summary = "Issue books of anonymous tickets",
    .example = "sealwire lewes authority init > authority.pem",
    .commands = (const cli_command *const[]){ &init_command, &issue_command, NULL },
};
