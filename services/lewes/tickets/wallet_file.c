#include "services/lewes/tickets/wallet_file.h"

#include <errno.h>
#include <inttypes.h>

#include "os/log.h"

static const rt_state_format format = { "sealwire-lewes-wallet", 1 };
static const char *const kind_names[WALLET_KINDS] = { "pin", "request", "book", "spend" };

static wallet_entry *entries_of(const wallet_file *wallet)
{
    return (wallet_entry *)(void *)wallet->entries.data;
}

static size_t count_of(const wallet_file *wallet)
{
    return wallet->entries.len / sizeof(wallet_entry);
}

/* A line is a kind and its fields. One description of them serves to write it to `out`, or else to read it.
 */
typedef struct {
    sw_buffer *out;
    sw_text rest;
    bool bad;
} line;

static void number(line *l, uint64_t *value, uint64_t max)
{
    if (l->out)
        sw_buffer_printf(l->out, " %" PRIu64, *value);
    else if (!l->rest.at || !sw_text_number(sw_text_split(&l->rest, ' '), max, value))
        l->bad = true;
}

static void bytes_up_to(line *l, void *value, size_t *len, size_t max)
{
    if (l->out) {
        sw_buffer_add(l->out, " ", 1);
        char *text = sw_buffer_extend(l->out, 2 * *len);
        if (text)
            sw_hex_encode(text, value, *len);
        return;
    }
    sw_text word = l->rest.at ? sw_text_split(&l->rest, ' ') : sw_text_of("");
    *len = SW_MIN(word.len / 2, max);
    l->bad |= !*len || !sw_hex_decode(value, *len, word);
}

static void bytes(line *l, void *value, size_t size)
{
    size_t len = size;
    bytes_up_to(l, value, &len, size);
    l->bad |= len != size;
}

static void describe(line *l, wallet_entry *e)
{
    if (e->kind != WALLET_PIN) {
        number(l, &e->type, LEWES_TICKET_TYPES - 1);
        number(l, &e->expiry, UINT32_MAX);
    }
    if (e->kind == WALLET_REQUEST)
        bytes(l, e->secret, sizeof e->secret);
    if (e->kind == WALLET_BOOK) {
        bytes(l, e->id, sizeof e->id);
        number(l, &e->index, SW_LEWES_BOOK_TICKETS);
        number(l, &e->shown, (UINT64_C(1) << e->index) - 1);
        number(l, &e->epoch, UINT64_MAX);
        bytes(l, e->book, sizeof e->book);
    }
    if (e->kind == WALLET_BOOK || e->kind == WALLET_PIN)
        bytes_up_to(l, e->authority.pem, &e->authority.len, sizeof e->authority.pem - 1);
    if (e->kind == WALLET_SPEND) {
        bytes(l, e->id, sizeof e->id);
        number(l, &e->index, SW_LEWES_BOOK_TICKETS - 1);
        bytes(l, e->spend.gateway_key, sizeof e->spend.gateway_key);
        bytes(l, e->spend.wireguard_secret, sizeof e->spend.wireguard_secret);
        bytes_up_to(l, e->spend.ticket, &e->spend.ticket_len, sizeof e->spend.ticket);
        e->spend.type = (sw_lewes_ticket_type)e->type;
    }
}

static sw_status parse_line(wallet_file *wallet, sw_text text)
{
    sw_text name = sw_text_split(&text, ' ');
    for (wallet_kind kind = 0; kind < WALLET_KINDS; kind++) {
        if (!sw_text_is(name, kind_names[kind]))
            continue;
        line l = { .rest = text };
        wallet_entry *entry = wallet_append(wallet, kind);
        if (!entry)
            return SW_ERR_LIMIT;
        describe(&l, entry);
        return l.bad || l.rest.at ? SW_ERR_MALFORMED : SW_OK;
    }
    return SW_ERR_MALFORMED;
}

sw_status wallet_parse(wallet_file *wallet, sw_text body, size_t *line_number)
{
    sw_status status = SW_OK;
    for (*line_number = 1; body.at && status == SW_OK; ++*line_number) {
        sw_text text = sw_text_trim(sw_text_split(&body, '\n'));
        status = text.len ? parse_line(wallet, text) : SW_OK;
    }
    return status;
}

void wallet_format(const wallet_file *wallet, sw_buffer *body)
{
    for (size_t i = 0; i < count_of(wallet); i++) {
        sw_buffer_printf(body, "%s", kind_names[entries_of(wallet)[i].kind]);
        describe(&(line){ .out = body }, &entries_of(wallet)[i]);
        sw_buffer_add(body, "\n", 1);
    }
}

static bool read_entries(wallet_file *wallet)
{
    sw_buffer contents = { 0 };
    sw_text body;
    int err = rt_state_read(wallet->path.text, format, &contents, &body);
    size_t line_number;
    sw_status status = err ? SW_OK : wallet_parse(wallet, body, &line_number);
    if (status == SW_ERR_MALFORMED) {
        os_say("%s:%zu: this line is damaged", wallet->path.text, line_number);
        os_hint("remove it to keep the rest; an older copy of a wallet would spend tickets twice");
    }
    sw_buffer_release(&contents);
    return (!err || err == -ENOENT) && status == SW_OK;
}

bool wallet_open(wallet_file *wallet, const char *state_dir, bool create)
{
    os_path root = os_state_directory(state_dir);
    os_path directory = os_path_format("%s/lewes/wallet", root.text);
    *wallet = (wallet_file){ .path = os_path_format("%s/tickets", directory.text), .lock = -1 };
    if (create && !rt_state_directory(state_dir, "lewes/wallet", &directory))
        return false;
    int result = os_lock_directory(directory.text, OS_LOCK_PATIENCE_MS);
    if (result == -ENOENT && !create)
        return true;
    if (result < 0) {
        os_say("cannot open the wallet in %s: %s", directory.text, strerror(-result));
        return false;
    }
    wallet->lock = result;
    return read_entries(wallet);
}

bool wallet_save(const wallet_file *wallet)
{
    sw_buffer body = { 0 };
    wallet_format(wallet, &body);
    int err = rt_state_write(wallet->path.text, format, &body);
    if (err)
        os_say("cannot write %s: %s", wallet->path.text, strerror(-err));
    sw_buffer_release(&body);
    return !err;
}

void wallet_close(wallet_file *wallet)
{
    os_close(&wallet->lock);
    sw_buffer_release(&wallet->entries);
}

wallet_entry *wallet_append(wallet_file *wallet, wallet_kind kind)
{
    if (count_of(wallet) == WALLET_MAX_ENTRIES) {
        os_say("%s has no room for more than %d requests, books and spends", wallet->path.text,
               WALLET_MAX_ENTRIES);
        return NULL;
    }
    wallet_entry *entry = sw_buffer_extend(&wallet->entries, sizeof *entry);
    if (!entry) {
        os_say("cannot use %s: %s", wallet->path.text, strerror(ENOMEM));
        return NULL;
    }
    memset(entry, 0, sizeof *entry);
    entry->kind = kind;
    return entry;
}

wallet_entry *wallet_next(const wallet_file *wallet, wallet_kind kind, const wallet_entry *previous)
{
    for (size_t i = previous ? (size_t)(previous - entries_of(wallet)) + 1 : 0; i < count_of(wallet); i++)
        if (entries_of(wallet)[i].kind == kind)
            return &entries_of(wallet)[i];
    return NULL;
}

unsigned wallet_count(const wallet_file *wallet, wallet_kind kind)
{
    unsigned count = 0;
    for (wallet_entry *entry = NULL; (entry = wallet_next(wallet, kind, entry));)
        count++;
    return count;
}

void wallet_remove(wallet_file *wallet, const wallet_entry *entry)
{
    sw_buffer_remove(&wallet->entries, (size_t)(entry - entries_of(wallet)) * sizeof *entry, sizeof *entry);
}

wallet_entry *wallet_find_book(const wallet_file *wallet, const uint8_t id[WALLET_ID_SIZE])
{
    for (wallet_entry *book = NULL; (book = wallet_next(wallet, WALLET_BOOK, book));)
        if (memcmp(book->id, id, sizeof book->id) == 0)
            return book;
    return NULL;
}

unsigned wallet_tickets_left(const wallet_entry *book)
{
    return SW_LEWES_BOOK_TICKETS - (unsigned)book->index + (unsigned)__builtin_popcountll(book->shown);
}

unsigned wallet_tickets_pending(const wallet_file *wallet, const wallet_entry *book)
{
    unsigned count = 0;
    for (wallet_entry *spend = NULL; (spend = wallet_next(wallet, WALLET_SPEND, spend));)
        count += memcmp(spend->id, book->id, sizeof book->id) == 0;
    return count;
}

/* A pending spend outlives its book, since the allowance that it may have bought does. */
static bool is_useless(const wallet_file *wallet, const wallet_entry *e, uint32_t day)
{
    uint64_t days_of_grace = e->kind == WALLET_SPEND ? SW_LEWES_BOOK_DAYS : 1;
    if (e->kind == WALLET_BOOK && !wallet_tickets_left(e) && !wallet_tickets_pending(wallet, e))
        return true;
    return e->kind != WALLET_PIN && e->expiry + days_of_grace * SW_LEWES_DAY < day;
}

void wallet_prune(wallet_file *wallet, uint32_t day)
{
    for (size_t i = count_of(wallet); i--;)
        if (is_useless(wallet, &entries_of(wallet)[i], day))
            wallet_remove(wallet, &entries_of(wallet)[i]);
}
