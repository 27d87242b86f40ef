#include "services/lewes/tickets/purchase.h"

#include "os/log.h"
#include "services/lewes/tickets/wallet_file.h"

enum { MAX_REQUESTS = WALLET_MAX_ENTRIES / 2 }; /* which leaves room to spend their books */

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

static bool open_and_pin(wallet_file *wallet, const lewes_purchase_options *options)
{
    sw_lewes_verifier *named = NULL;
    *wallet = (wallet_file){ .lock = -1 };
    if (options->pin_path) {
        named = lewes_public_key_load(options->pin_path);
        if (!named)
            return false;
    }
    bool ready = wallet_open(wallet, options->state_dir, true);
    if (ready && named)
        ready = pin(wallet, named);
    sw_lewes_verifier_free(named);
    return ready;
}

static bool has_room(const wallet_file *wallet)
{
    return wallet_count(wallet, WALLET_REQUEST) + wallet_count(wallet, WALLET_BOOK) < MAX_REQUESTS;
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

bool lewes_purchase_request(const lewes_purchase_options *options, sw_lewes_ticket_type type,
                            uint8_t order[SW_LEWES_ORDER_SIZE])
{
    wallet_file wallet;
    bool placed = open_and_pin(&wallet, options);
    if (placed)
        placed = place_order(&wallet, type, order);
    wallet_close(&wallet);
    return placed;
}

/* An authority that gave each buyer a key of their own would know them at the gateway. */
static bool matches_pin(const wallet_file *wallet, const wallet_key *key)
{
    const wallet_entry *pinned = wallet_next(wallet, WALLET_PIN, NULL);
    if (!pinned || sw_text_equal(wallet_key_pem(&pinned->authority), wallet_key_pem(key)))
        return true;
    os_say("the answer is under the key %s, but this wallet has pinned %s",
           lewes_fingerprint(wallet_key_pem(key)).text,
           lewes_fingerprint(wallet_key_pem(&pinned->authority)).text);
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
        os_say("pinned the authority's key %s", lewes_fingerprint(wallet_key_pem(&key)).text);
        os_hint("check that it is the one that the authority publishes for all buyers");
    }
    return true;
}

static bool pin_by_fingerprint(wallet_file *wallet, const sw_lewes_verifier *verifier,
                               const char *fingerprint)
{
    wallet_key key = key_of(verifier);
    sw_label found = lewes_fingerprint(wallet_key_pem(&key));
    if (strcmp(found.text, fingerprint) == 0)
        return pin(wallet, verifier);
    os_say("the answer is under the key %s, but the invitation names %s", found.text, fingerprint);
    os_hint("a key made for you alone would mark your tickets; ask the seller which is right");
    return false;
}

bool lewes_purchase_add(const lewes_purchase_options *options, const sw_lewes_verifier *authority,
                        const uint8_t answer[SW_LEWES_ANSWER_SIZE], uint64_t epoch)
{
    wallet_file wallet;
    bool added = open_and_pin(&wallet, options);
    if (added && options->fingerprint)
        added = pin_by_fingerprint(&wallet, authority, options->fingerprint);
    if (added)
        added = add_book(&wallet, authority, answer, epoch);
    wallet_close(&wallet);
    return added;
}
