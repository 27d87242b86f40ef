/* A gateway's durable state. Spent tickets are common to all who share the database; peers and answers are
 * each gateway's own.
 *
 * Work runs from lewes_store_ready to lewes_store_finish, on one thread at a time. The error is sticky: after
 * a failure each call does nothing and finds nothing, so check the finish before acting on what was read. */
#pragma once

#include "os/clock.h"
#include "runtime/sql.h"
#include "services/lewes/config.h"

/* For spent tickets and answers: a day more than any ticket lives, for gateways whose clocks differ. */
enum { LEWES_KEEP_SECS = (SW_LEWES_BOOK_DAYS + 1) * SW_LEWES_DAY };

typedef struct {
    sw_lewes_mode mode;
    uint8_t key[SW_LEWES_KEY_SIZE]; /* WireGuard's, or a mixnet client's Ed25519 key */
    lewes_addresses addresses;
    int64_t balance;
    int64_t counted;                /* what the interface's counters read when they were last billed */
    int64_t expires;                /* Unix seconds */
    uint8_t psk[SW_LEWES_KEY_SIZE]; /* WireGuard's preshared key, or zeros */
    bool removed; /* by the operator. It has no balance, and can buy none until it expires. */
} lewes_peer;

static inline int64_t lewes_unix_secs(void)
{
    return (int64_t)(os_wall_clock() / SW_SECOND);
}

static inline bool lewes_peer_is_active(const lewes_peer *peer, int64_t now)
{
    return peer->balance > 0 && peer->expires > now;
}

typedef struct {
    rt_sql db;
    os_path path;
    sw_label name;
    bool exclusive;   /* the caller's to set: no other such store of this name may be connected */
    int64_t claimant; /* the connection by which we last made sure of that */
    bool failed, in_transaction;
    uint64_t retry_at;
} lewes_store;

/* Does not connect. The store borrows the URL, and must stay in place. */
void lewes_store_init(lewes_store *store, const char *url, const char *directory, const char *name,
                      unsigned timeout_ms);
void lewes_store_close(lewes_store *store);

/* Connects and makes the tables if need be. Errors, with words in db.error: SW_ERR_BUSY (it may pass),
 * SW_ERR_UNSUPPORTED (a newer format), SW_ERR_COLLISION (the name is taken), SW_ERR_ARGUMENT. */
sw_status lewes_store_ready(lewes_store *store);
void lewes_store_begin(lewes_store *store);

/* Commits or rolls back, if there is a transaction. False if anything has failed. */
bool lewes_store_finish(lewes_store *store, bool commit);

bool lewes_store_is_spent(lewes_store *store, const uint8_t nullifier[SW_LEWES_NULLIFIER_SIZE]);

/* False if the nullifier or the pay info was seen before. */
bool lewes_store_spend(lewes_store *store, const uint8_t nullifier[SW_LEWES_NULLIFIER_SIZE],
                       const uint8_t pay_info[SW_LEWES_PAY_INFO_SIZE], int64_t expires);

/* An answer is the peer that the request paid for. These read and write its `mode` and `key`. */
bool lewes_store_find_answer(lewes_store *store, const uint8_t digest[SW_LEWES_KEY_SIZE], lewes_peer *peer);
void lewes_store_add_answer(lewes_store *store, const uint8_t digest[SW_LEWES_KEY_SIZE],
                            const lewes_peer *peer, int64_t expires);
void lewes_store_forget_answers(lewes_store *store, const lewes_peer *peer);

bool lewes_store_find_peer(lewes_store *store, lewes_peer *peer); /* by `mode` and `key` */
void lewes_store_save_peer(lewes_store *store, const lewes_peer *peer);
void lewes_store_bill_peer(lewes_store *store, const lewes_peer *peer);    /* saves `balance` and `counted` */
void lewes_store_cut_off_peer(lewes_store *store, const lewes_peer *peer); /* marks it as removed */
void lewes_store_remove_peer(lewes_store *store, const lewes_peer *peer);
void lewes_store_list_peers(lewes_store *store, sw_buffer *peers); /* appends lewes_peer after lewes_peer */
bool lewes_store_is_taken(lewes_store *store, const lewes_addresses *addresses);

/* Forgets the spent tickets and the answers whose time has passed. */
void lewes_store_purge(lewes_store *store, int64_t now);
