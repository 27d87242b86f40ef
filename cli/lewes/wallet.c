/* Buying books, and listing them. */
#include "cli/lewes/commands.h"
#include "cli/lewes/wallet_file.h"
#include "cli/output.h"
#include "os/log.h"

enum { MAX_REQUESTS = WALLET_MAX_ENTRIES / 2 }; /* which leaves room to spend their books */

#define PIN_OPTION                                                                                           \
    {                                                                                                        \
        "authority", "PEM", "Pin the authority's public key, in place of any earlier pin"                    \
    }

static sw_text pem_of(const wallet_key *key)
{
    return sw_bytes(key->pem, key->len);
}

static wallet_key key_of(const sw_lewes_verifier *verifier)
{
    wallet_key key = { 0 };
    sw_lewes_verifier_format(verifier, key.pem);
    key.len = strlen(key.pem);
    return key;
}

static bool pin(wallet_file *wallet, const sw_lewes_verifier *verifier)
{
    wallet_entry *entry = wallet_next(wallet, WALLET_PIN, NULL);
    if (!entry)
        entry = wallet_append(wallet, WALLET_PIN);
    if (entry)
        entry->authority = key_of(verifier);
    return entry;
}

/* Opens the wallet, and obeys --authority. */
static bool open_and_pin(wallet_file *wallet, const cli_call *call)
{
    const char *path = cli_value(call, "authority");
    sw_lewes_verifier *named = path ? lewes_public_key_load(path) : NULL;
    *wallet = (wallet_file){ .lock = -1 };
    bool ready = (named || !path) && wallet_open(wallet, call, true) && (!named || pin(wallet, named));
    sw_lewes_verifier_free(named);
    return ready;
}

static unsigned count_kind(const wallet_file *wallet, wallet_kind kind)
{
    unsigned count = 0;
    for (wallet_entry *entry = NULL; (entry = wallet_next(wallet, kind, entry));)
        count++;
    return count;
}

static bool has_room(const wallet_file *wallet)
{
    return count_kind(wallet, WALLET_REQUEST) + count_kind(wallet, WALLET_BOOK) < MAX_REQUESTS;
}

static bool place_order(wallet_file *wallet, sw_lewes_ticket_type type, uint8_t order[SW_LEWES_ORDER_SIZE])
{
    uint32_t today = lewes_today(), expiry = today + (SW_LEWES_BOOK_DAYS - 1) * SW_LEWES_DAY;
    if (!has_room(wallet))
        wallet_prune(wallet, today);
    if (!has_room(wallet)) {
        os_say("the wallet already holds %d books and requests", MAX_REQUESTS);
        os_hint("wait for some to expire, or name another --state-dir");
        return false;
    }
    wallet_entry *entry = wallet_append(wallet, WALLET_REQUEST);
    if (!entry)
        return false;
    entry->type = type;
    entry->expiry = expiry;
    if (sw_lewes_order_make(type, expiry, order, entry->secret) != SW_OK) {
        os_say("no book can start on %s", lewes_format_day(today).text);
        os_hint("set this machine's clock");
        return false;
    }
    return wallet_save(wallet);
}

static int request(const cli_call *call)
{
    sw_lewes_ticket_type type = SW_LEWES_WIREGUARD_ENTRY;
    if (!lewes_ticket_type_option(call, &type))
        return CLI_USAGE;
    wallet_file wallet;
    uint8_t order[SW_LEWES_ORDER_SIZE];
    bool placed = open_and_pin(&wallet, call) && place_order(&wallet, type, order);
    wallet_close(&wallet);
    if (!placed)
        return CLI_FAILED;
    sw_buffer out = { 0 };
    lewes_letter_write(&out, &lewes_request_letter, order);
    return cli_print(&out);
}

/* An authority that gave each buyer a key of their own would know them at the gateway. */
static bool matches_pin(const wallet_file *wallet, const wallet_key *key)
{
    const wallet_entry *pinned = wallet_next(wallet, WALLET_PIN, NULL);
    if (!pinned || sw_text_equal(pem_of(&pinned->authority), pem_of(key)))
        return true;
    os_say("the answer is under the key %s, but this wallet has pinned %s",
           lewes_fingerprint(pem_of(key)).text, lewes_fingerprint(pem_of(&pinned->authority)).text);
    os_hint("a key made for you alone would mark your tickets; if all buyers have a new one, pin it with "
            "--authority");
    return false;
}

/* Turns the request that was answered into its book, so that no answer can be added twice. */
static wallet_entry *open_answer(wallet_file *wallet, const sw_lewes_verifier *key, const uint8_t *answer)
{
    sw_status status = SW_ERR_NOT_FOUND;
    wallet_entry *entry = NULL;
    uint8_t book[SW_LEWES_BOOK_SIZE];
    while (status != SW_OK && status != SW_ERR_AUTH && (entry = wallet_next(wallet, WALLET_REQUEST, entry))) {
        status = sw_lewes_book_open(key, entry->secret, &(sw_lewes_share){ 1, key, answer }, 1, book);
        if (status == SW_ERR_MALFORMED || status == SW_ERR_UNSUPPORTED)
            os_warn("cannot use a request in %s: %s", wallet->path.text, sw_strerror(status));
    }
    if (!entry) {
        os_say("the answer is to no request that is waiting in %s", wallet->path.text);
        os_hint("name the --state-dir that made the request");
        return NULL;
    }
    if (status != SW_OK) {
        os_say("the answer is damaged or forged: a signature does not hold");
        os_hint("the request still waits, so the authority can answer it again");
        return NULL;
    }
    entry->kind = WALLET_BOOK;
    memcpy(entry->id, answer, sizeof entry->id);
    memcpy(entry->book, book, sizeof book);
    sw_wipe(book, sizeof book);
    return entry;
}

static bool add_book(wallet_file *wallet, const sw_lewes_verifier *verifier, const uint8_t *answer,
                     uint64_t epoch)
{
    wallet_key key = key_of(verifier);
    bool was_pinned = wallet_next(wallet, WALLET_PIN, NULL);
    if (!matches_pin(wallet, &key))
        return false;
    if (wallet_find_book(wallet, answer)) {
        os_say("this book is already in the wallet");
        return wallet_save(wallet);
    }
    wallet_entry *book = open_answer(wallet, verifier, answer);
    if (!book)
        return false;
    book->authority = key;
    book->epoch = epoch;
    sw_label description = lewes_format_book(book->type, book->expiry);
    /* The authority agreed to this date, so a clock that has since gone wrong destroys nothing. */
    wallet_prune(wallet, SW_MIN(lewes_first_day(book->expiry), lewes_today()));
    if (!pin(wallet, verifier) || !wallet_save(wallet))
        return false;
    os_say("added %s", description.text);
    if (!was_pinned) {
        os_say("pinned the authority's key %s", lewes_fingerprint(pem_of(&key)).text);
        os_hint("check that it is the one that the authority publishes for all buyers");
    }
    return true;
}

static int add(const cli_call *call)
{
    uint32_t epoch = 0;
    if (!cli_number(call, "epoch", 0, UINT32_MAX, &epoch))
        return CLI_USAGE;
    /* All input comes first: in a pipe, the command that makes the request needs the lock before we do. */
    lewes_input input;
    uint8_t answer[SW_LEWES_ANSWER_SIZE];
    bool has_answer = lewes_input_read(&input, call->argument_count ? call->arguments[0] : NULL) &&
                      lewes_letter_read(&input, &lewes_answer_letter, answer);
    sw_lewes_verifier *key = has_answer ? lewes_public_key_read(&input) : NULL;
    sw_buffer_release(&input.text);
    if (!key)
        return CLI_FAILED;
    wallet_file wallet;
    bool added = open_and_pin(&wallet, call) && add_book(&wallet, key, answer, epoch);
    wallet_close(&wallet);
    sw_lewes_verifier_free(key);
    return added ? CLI_OK : CLI_FAILED;
}

static json_t *describe_book(const wallet_file *wallet, const wallet_entry *book)
{
    json_t *more = json_pack("{sb si si si sI ss}", "expired", book->expiry < lewes_today(), "left",
                             (int)wallet_tickets_left(book), "shown", __builtin_popcountll(book->shown),
                             "pending", (int)wallet_tickets_pending(wallet, book), "bytes_per_ticket",
                             (json_int_t)sw_lewes_ticket_value((sw_lewes_ticket_type)book->type), "authority",
                             lewes_fingerprint(pem_of(&book->authority)).text);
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
                                    (int)count_kind(wallet, WALLET_SPEND), "requests",
                                    (int)count_kind(wallet, WALLET_REQUEST)));
}

static void add_row(sw_buffer *out, const wallet_file *wallet, const wallet_entry *book)
{
    unsigned pending = wallet_tickets_pending(wallet, book);
    sw_buffer_printf(out, "%-15s  %4u  %3u MB  %s  %s  %s", lewes_ticket_type_name(book->type),
                     wallet_tickets_left(book),
                     (unsigned)(sw_lewes_ticket_value((sw_lewes_ticket_type)book->type) / 1000000),
                     lewes_format_day(lewes_first_day(book->expiry)).text,
                     lewes_format_day(book->expiry).text, lewes_fingerprint(pem_of(&book->authority)).text);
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
    unsigned requests = count_kind(wallet, WALLET_REQUEST);
    sw_buffer out = { 0 };
    if (requests)
        os_say("%u request%s not yet answered", requests, requests == 1 ? " is" : "s are");
    if (count_kind(wallet, WALLET_SPEND))
        os_hint("to settle a pending ticket, register with its gateway again");
    if (count_kind(wallet, WALLET_BOOK))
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
    if (wallet_open(&wallet, call, false)) {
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
        "no pin takes the key of its first book.",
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
