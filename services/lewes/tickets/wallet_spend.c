#include "os/clock.h"
#include "os/log.h"
#include "services/lewes/tickets/wallet_file.h"

static wallet_entry *pending_for(const wallet_file *wallet, const lewes_wallet_options *options,
                                 const uint8_t *gateway_key)
{
    for (wallet_entry *entry = NULL; (entry = wallet_next(wallet, WALLET_SPEND, entry));) {
        if (memcmp(entry->spend.gateway_key, gateway_key, SW_LEWES_KEY_SIZE) != 0)
            continue;
        if (!options->is_anothers || !options->is_anothers(options->context, &entry->spend))
            return entry;
    }
    return NULL;
}

static bool is_usable(const wallet_entry *book, const lewes_wallet_options *options,
                      sw_lewes_ticket_type type, uint64_t day)
{
    if (book->type != type || day < lewes_first_day(book->expiry) || day > book->expiry)
        return false;
    return !options->authority ||
           strcmp(lewes_fingerprint(wallet_key_pem(&book->authority)).text, options->authority) == 0;
}

/* Of the books with an unused ticket for that day, or with `shown` a shown one, the first to expire. */
static wallet_entry *best_book(const wallet_file *wallet, const lewes_wallet_options *options,
                               sw_lewes_ticket_type type, uint64_t day, bool shown)
{
    wallet_entry *best = NULL;
    for (wallet_entry *book = NULL; (book = wallet_next(wallet, WALLET_BOOK, book));) {
        bool has_ticket = shown ? book->shown != 0 : book->index < SW_LEWES_BOOK_TICKETS;
        if (has_ticket && is_usable(book, options, type, day) && (!best || book->expiry < best->expiry))
            best = book;
    }
    return best;
}

/* A gateway that names its authority takes no mock ticket, so then even a wallet with no book is asked. */
static bool is_in_use(const wallet_file *wallet, const lewes_wallet_options *options)
{
    return options->authority || wallet_next(wallet, WALLET_BOOK, NULL);
}

static wallet_entry *choose_book(const wallet_file *wallet, const lewes_wallet_options *options,
                                 sw_lewes_ticket_type type, uint64_t day)
{
    const char *name = lewes_ticket_type_name(type);
    wallet_entry *book = best_book(wallet, options, type, day, false);
    if (book)
        return book;
    book = best_book(wallet, options, type, day, true);
    if (book && options->reuse_shown)
        return book;
    if (book) {
        os_say("the only %s tickets left are ones that a gateway saw and refused", name);
        os_hint(
            "--reuse-shown spends one; if that gateway kept it, it and the authority can tell who bought it");
    } else {
        os_say("the wallet has no %s ticket%s%s that is good today, %s (UTC)", name,
               options->authority ? " of the authority " : "", options->authority ? options->authority : "",
               lewes_format_day(day).text);
        os_hint("see 'sealwire lewes wallet list', and get more with 'wallet request --type %s'", name);
    }
    return NULL;
}

static unsigned use_index(wallet_entry *book)
{
    if (book->index < SW_LEWES_BOOK_TICKETS)
        return (unsigned)book->index++;
    unsigned index = (unsigned)__builtin_ctzll(book->shown);
    book->shown &= book->shown - 1;
    return index;
}

static sw_status make_ticket(lewes_spend *spend, const wallet_entry *book, unsigned index, uint64_t unix_ns)
{
    sw_lewes_payee payee = { .size = sizeof payee, .unix_ns = unix_ns, .epoch = book->epoch };
    memcpy(payee.gateway_key, spend->gateway_key, sizeof payee.gateway_key);
    sw_lewes_verifier *key;
    sw_status status = sw_lewes_verifier_new(sw_bytes(book->authority.pem, book->authority.len), &key);
    if (status == SW_OK)
        status = sw_lewes_book_spend(key, book->book, index, &payee, spend->ticket, &spend->ticket_len);
    sw_lewes_verifier_free(key);
    return status;
}

static bool spend_anew(wallet_file *wallet, const lewes_wallet_options *options, lewes_spend *spend)
{
    uint64_t now = os_wall_clock();
    wallet_entry *entry = wallet_append(wallet, WALLET_SPEND);
    wallet_entry *book =
        entry ? choose_book(wallet, options, spend->type, now / SW_SECOND / SW_LEWES_DAY * SW_LEWES_DAY)
              : NULL;
    if (!book)
        return false;
    unsigned index = use_index(book);
    sw_status status = make_ticket(spend, book, index, now);
    if (status != SW_OK) {
        os_say("cannot spend from a book in %s: %s", wallet->path.text, sw_strerror(status));
        char id[2 * WALLET_ID_SIZE + 1];
        sw_hex_encode(id, book->id, sizeof book->id);
        if (status == SW_ERR_MALFORMED)
            os_hint("to spend from the other books, remove the line that holds %s", id);
        return false;
    }
    entry->type = book->type;
    entry->expiry = book->expiry;
    entry->index = index;
    entry->spend = *spend;
    memcpy(entry->id, book->id, sizeof entry->id);
    return wallet_save(wallet);
}

static lewes_wallet_result take(wallet_file *wallet, const lewes_wallet_options *options, lewes_spend *spend)
{
    const wallet_entry *pending = pending_for(wallet, options, spend->gateway_key);
    if (pending) {
        *spend = pending->spend;
        /* The run that wrote it may have died before the disk had it for good. */
        return wallet_save(wallet) ? LEWES_WALLET_PENDING : LEWES_WALLET_FAILED;
    }
    if (options->only_pending || !is_in_use(wallet, options))
        return LEWES_WALLET_NONE;
    return spend_anew(wallet, options, spend) ? LEWES_WALLET_FRESH : LEWES_WALLET_FAILED;
}

lewes_wallet_result lewes_wallet_take(const lewes_wallet_options *options, lewes_spend *spend)
{
    wallet_file wallet;
    lewes_wallet_result result = LEWES_WALLET_FAILED;
    if (wallet_open(&wallet, options->state_dir, false))
        result = take(&wallet, options, spend);
    wallet_close(&wallet);
    return result;
}

bool lewes_wallet_can_pay(const lewes_wallet_options *options, const uint8_t gateway_key[SW_LEWES_KEY_SIZE],
                          sw_lewes_ticket_type type)
{
    wallet_file wallet;
    bool can_pay = wallet_open(&wallet, options->state_dir, false);
    if (can_pay && !pending_for(&wallet, options, gateway_key) && is_in_use(&wallet, options))
        can_pay = choose_book(&wallet, options, type, lewes_today());
    wallet_close(&wallet);
    return can_pay;
}

int lewes_wallet_count(const lewes_wallet_options *options, sw_lewes_ticket_type type, uint64_t day)
{
    wallet_file wallet;
    int count = wallet_open(&wallet, options->state_dir, false) ? 0 : -1;
    for (wallet_entry *book = NULL; count >= 0 && (book = wallet_next(&wallet, WALLET_BOOK, book));)
        if (is_usable(book, options, type, day))
            count += options->reuse_shown ? (int)wallet_tickets_left(book)
                                          : SW_LEWES_BOOK_TICKETS - (int)book->index;
    wallet_close(&wallet);
    return count;
}

static const wallet_entry *find_spend(const wallet_file *wallet, const lewes_spend *spend)
{
    for (wallet_entry *entry = NULL; (entry = wallet_next(wallet, WALLET_SPEND, entry));)
        if (sw_text_equal(sw_bytes(entry->spend.ticket, entry->spend.ticket_len),
                          sw_bytes(spend->ticket, spend->ticket_len)))
            return entry;
    return NULL;
}

static bool commit(wallet_file *wallet, const lewes_spend *spend, lewes_spend_outcome outcome)
{
    const wallet_entry *pending = find_spend(wallet, spend);
    if (!pending)
        return true; /* another run sent the same spend, and committed it first */
    wallet_entry *book = wallet_find_book(wallet, pending->id);
    if (book && outcome == LEWES_SPEND_REFUSED && pending->index < book->index)
        book->shown |= UINT64_C(1) << pending->index;
    wallet_remove(wallet, pending);
    return wallet_save(wallet);
}

bool lewes_wallet_commit(const lewes_wallet_options *options, const lewes_spend *spend,
                         lewes_spend_outcome outcome)
{
    wallet_file wallet;
    bool committed = wallet_open(&wallet, options->state_dir, false);
    if (committed)
        committed = commit(&wallet, spend, outcome);
    wallet_close(&wallet);
    return committed;
}
