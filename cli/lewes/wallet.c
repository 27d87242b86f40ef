/* Buying books, and listing them. */
#include "cli/lewes/commands.h"
#include "cli/lewes/options.h"
#include "cli/output.h"
#include "os/log.h"
#include "services/lewes/invitation.h"
#include "services/lewes/tickets/purchase.h"
#include "services/lewes/tickets/wallet_file.h"

#define PIN_OPTION                                                                                           \
    {                                                                                                        \
        "authority", "PEM", "Pin the authority's public key, in place of any earlier pin"                    \
    }

static int request(const cli_call *call)
{
    sw_lewes_ticket_type type = SW_LEWES_WIREGUARD_ENTRY;
    if (!lewes_ticket_type_option(call, &type))
        return CLI_USAGE;
    lewes_purchase_options options = { .state_dir = cli_value(call, "state-dir"),
                                       .pin_path = cli_value(call, "authority") };
    if (options.pin_path && lewes_is_invitation(sw_text_of(options.pin_path)))
        return cli_usage_error(call,
                               "an invitation has only the key's fingerprint, so give it to 'wallet add'");
    uint8_t order[SW_LEWES_ORDER_SIZE];
    if (!lewes_purchase_request(&options, type, order))
        return CLI_FAILED;
    sw_buffer out = { 0 };
    lewes_document_write(&out, &lewes_request_document, order);
    return cli_print(&out);
}

/* If --authority is an invitation, `options` borrows its fingerprint from `gateway`. False after a usage
 * error. */
static bool take_invitation(const cli_call *call, lewes_purchase_options *options, lewes_target *gateway)
{
    if (!options->pin_path || !lewes_is_invitation(sw_text_of(options->pin_path)))
        return true;
    const char *fault = lewes_invitation_read(sw_text_of(options->pin_path), gateway);
    if (fault || !gateway->authority.text[0])
        return !cli_usage_error(call, "the invitation cannot be used: %s",
                                fault ? fault : "it names no authority");
    options->pin_path = NULL;
    options->fingerprint = gateway->authority.text;
    return true;
}

static int add(const cli_call *call)
{
    lewes_purchase_options options = { .state_dir = cli_value(call, "state-dir"),
                                       .pin_path = cli_value(call, "authority") };
    lewes_target gateway;
    uint32_t epoch = 0;
    if (!take_invitation(call, &options, &gateway))
        return CLI_USAGE;
    if (!cli_number(call, "epoch", 0, UINT32_MAX, &epoch))
        return CLI_USAGE;
    /* All input comes first: in a pipe, the command that makes the request needs the lock before we do. */
    lewes_input input;
    uint8_t answer[SW_LEWES_ANSWER_SIZE];
    bool has_answer = lewes_input_read(&input, call->argument_count ? call->arguments[0] : NULL) &&
                      lewes_document_read(&input, &lewes_answer_document, answer);
    sw_lewes_verifier *key = has_answer ? lewes_public_key_read(&input) : NULL;
    sw_buffer_release(&input.text);
    if (!key)
        return CLI_FAILED;
    bool added = lewes_purchase_add(&options, key, answer, epoch);
    sw_lewes_verifier_free(key);
    return added ? CLI_OK : CLI_FAILED;
}

static json_t *describe_book(const wallet_file *wallet, const wallet_entry *book)
{
    json_t *more = json_pack("{sb si si si sI ss}", "expired", book->expiry < lewes_today(), "left",
                             (int)wallet_tickets_left(book), "shown", __builtin_popcountll(book->shown),
                             "pending", (int)wallet_tickets_pending(wallet, book), "bytes_per_ticket",
                             (json_int_t)sw_lewes_ticket_value((sw_lewes_ticket_type)book->type), "authority",
                             lewes_fingerprint(wallet_key_pem(&book->authority)).text);
    return lewes_book_json(book->type, book->expiry, more);
}

static int list_json(const wallet_file *wallet)
{
    json_t *books = json_array();
    unsigned tickets = 0;
    for (wallet_entry *book = NULL; (book = wallet_next(wallet, WALLET_BOOK, book));) {
        rt_json_append(&books, describe_book(wallet, book));
        tickets += book->expiry < lewes_today() ? 0 : wallet_tickets_left(book);
    }
    return cli_print_json(json_pack("{so si si si}", "books", books, "tickets", (int)tickets, "pending",
                                    (int)wallet_count(wallet, WALLET_SPEND), "requests",
                                    (int)wallet_count(wallet, WALLET_REQUEST)));
}

static void add_row(sw_buffer *out, const wallet_file *wallet, const wallet_entry *book)
{
    unsigned pending = wallet_tickets_pending(wallet, book);
    sw_buffer_printf(
        out, "%-15s  %4u  %3u MB  %s  %s  %s", lewes_ticket_type_name(book->type), wallet_tickets_left(book),
        (unsigned)(sw_lewes_ticket_value((sw_lewes_ticket_type)book->type) / 1000000),
        lewes_format_day(lewes_first_day(book->expiry)).text, lewes_format_day(book->expiry).text,
        lewes_fingerprint(wallet_key_pem(&book->authority)).text);
    if (book->expiry < lewes_today())
        sw_buffer_printf(out, "  expired");
    if (book->shown)
        sw_buffer_printf(out, "  %d shown", __builtin_popcountll(book->shown));
    if (pending)
        sw_buffer_printf(out, "  %u pending", pending);
    sw_buffer_printf(out, "\n");
}

static int list_table(const wallet_file *wallet)
{
    unsigned requests = wallet_count(wallet, WALLET_REQUEST);
    sw_buffer out = { 0 };
    if (requests)
        os_say("%u request%s not yet answered", requests, requests == 1 ? " is" : "s are");
    if (wallet_count(wallet, WALLET_SPEND))
        os_hint("to clear a pending ticket, register with its gateway again");
    if (wallet_count(wallet, WALLET_BOOK))
        sw_buffer_printf(&out, "TYPE             LEFT    EACH  FIRST DAY   LAST DAY    AUTHORITY\n");
    else
        os_say("the wallet holds no tickets");
    for (wallet_entry *book = NULL; (book = wallet_next(wallet, WALLET_BOOK, book));)
        add_row(&out, wallet, book);
    return cli_print(&out);
}

static int list(const cli_call *call)
{
    wallet_file wallet;
    int status = CLI_FAILED;
    if (wallet_open(&wallet, cli_value(call, "state-dir"), false)) {
        os_close(&wallet.lock); /* or a pager would hold up a registration */
        status = cli_value(call, "json") ? list_json(&wallet) : list_table(&wallet);
    }
    wallet_close(&wallet);
    return status;
}

static const cli_command request_command = {
    .name = "request",
    .summary = "Print a request for a book of 50 tickets, good for 7 days from today",
    .details = "Send it to the authority. It is blind: the authority cannot later recognise the tickets.",
    .example = "sealwire lewes wallet request --authority authority.pem > request.txt",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "type", "TYPE", "wireguard-entry (default), wireguard-exit, mixnet-entry or mixnet-exit" },
            PIN_OPTION,
            { 0 } },
    .run = request,
};

static const cli_command add_command = {
    .name = "add",
    .arguments = "[FILE]",
    .summary = "Check the authority's answer, and store its book",
    .details =
        "Reads the answer from FILE or the standard input. It must be under the pinned key; a wallet with\n"
        "no pin takes the key of its first book. Here --authority also takes a gateway's invitation.",
    .example = "sealwire lewes wallet add answer.txt",
    .options =
        (const cli_option[]){ LEWES_STATE_OPTION,
                              PIN_OPTION,
                              { "epoch", "N", "The number by which gateways know that key (default 0)" },
                              { 0 } },
    .run = add,
};

static const cli_command list_command = {
    .name = "list",
    .summary = "Show the tickets that are left, and their dates",
    .details =
        "Days are in UTC. A pending ticket was sent to a gateway that has not answered. A shown one was\n"
        "refused: it is among those left, but only 'register --reuse-shown' spends it.",
    .example = "sealwire lewes wallet list",
    .options = (const cli_option[]){ LEWES_STATE_OPTION, LEWES_JSON_OPTION, { 0 } },
    .run = list,
};

const cli_command lewes_wallet = {
    .name = "wallet",
    .summary = "Get and keep the tickets that 'register' spends",
    .example = "sealwire lewes wallet list",
    .commands = (const cli_command *const[]){ &request_command, &add_command, &list_command, NULL },
};
