/* The wallet on disk. It is one file, so that a book's count and the spend that raised it change together. */
#pragma once

#include "services/lewes/tickets/text.h"
#include "services/lewes/tickets/wallet.h"

enum { WALLET_MAX_ENTRIES = 2000, WALLET_ID_SIZE = 16 };

typedef enum { WALLET_PIN, WALLET_REQUEST, WALLET_BOOK, WALLET_SPEND, WALLET_KINDS } wallet_kind;

typedef struct {
    size_t len;
    char pem[SW_LEWES_PEM_TEXT];
} wallet_key;

static inline sw_text wallet_key_pem(const wallet_key *key)
{
    return sw_bytes(key->pem, key->len);
}

typedef struct {
    wallet_kind kind;
    uint64_t type, expiry;      /* of all but the pin */
    uint8_t id[WALLET_ID_SIZE]; /* of a book, or a spend's book: how the authority's answer began */
    uint64_t index;             /* of a book's first unused ticket, or of a spend's own */
    uint64_t shown;             /* a book's bit for each used ticket that a gateway gave back */
    uint64_t epoch;             /* of a book */
    wallet_key authority;       /* of a book, or the pin */
    union {
        uint8_t secret[SW_LEWES_ORDER_SECRET_SIZE];
        uint8_t book[SW_LEWES_BOOK_SIZE];
        lewes_spend spend;
    };
} wallet_entry;

typedef struct {
    os_path path;
    int lock;
    sw_buffer entries;
} wallet_file;

/* Locks and reads the wallet. One that does not exist is empty, and unless `create` stays so.
 * These three are false or NULL after saying why not. Close the wallet either way. */
bool wallet_open(wallet_file *wallet, const char *state_dir, bool create);
bool wallet_save(const wallet_file *wallet);
wallet_entry *wallet_append(wallet_file *wallet, wallet_kind kind); /* it moves the others */
void wallet_close(wallet_file *wallet);

/* Adds the entries of a file's body. Errors: SW_ERR_MALFORMED (at that line of the file), SW_ERR_LIMIT
 * (wallet_append failed). */
sw_status wallet_parse(wallet_file *wallet, sw_text body, size_t *line_number);
void wallet_format(const wallet_file *wallet, sw_buffer *body);

/* The first entry of that kind after `previous`, which may be NULL. NULL at the end. */
wallet_entry *wallet_next(const wallet_file *wallet, wallet_kind kind, const wallet_entry *previous);

unsigned wallet_count(const wallet_file *wallet, wallet_kind kind);
void wallet_remove(wallet_file *wallet, const wallet_entry *entry);
wallet_entry *wallet_find_book(const wallet_file *wallet, const uint8_t id[WALLET_ID_SIZE]);
unsigned wallet_tickets_left(const wallet_entry *book); /* with the shown ones */
unsigned wallet_tickets_pending(const wallet_file *wallet, const wallet_entry *book);

/* Forgets what can be of no use from `day` on: its secrets would only tie old tickets to their owner. */
void wallet_prune(wallet_file *wallet, uint32_t day);
