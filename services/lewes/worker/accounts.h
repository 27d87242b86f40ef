/* Mixnet clients' balances as the worker sees them, which is ahead of the store by what it has not reported.
 */
#pragma once

#include "core/map.h"
#include "services/lewes/messages.h"

typedef struct {
    lewes_usage usage;
    uint8_t x25519[SW_LEWES_KEY_SIZE]; /* of its key, by which a session of wire 2 is known */
    int64_t balance, expires;
} lewes_account;

/* Start from { 0 }. */
typedef struct {
    lewes_account *all;
    size_t count, capacity;
    sw_map index;
} lewes_accounts;

/* Ask before the ticket is taken. Each of the `waiting` registrations counts as one more account. */
bool lewes_accounts_have_room(const lewes_accounts *accounts, const uint8_t key[SW_LEWES_KEY_SIZE],
                              size_t waiting);
bool lewes_accounts_open(lewes_accounts *accounts, const uint8_t key[SW_LEWES_KEY_SIZE],
                         const uint8_t x25519[SW_LEWES_KEY_SIZE], const lewes_outcome *outcome);

/* By either key. NULL if there is none. It lasts until the next call that changes the table. */
lewes_account *lewes_accounts_find(const lewes_accounts *accounts, const uint8_t key[SW_LEWES_KEY_SIZE]);
bool lewes_account_has_expired(const lewes_account *account);

/* Appends a lewes_usage for each that has any, and closes those that have expired. */
void lewes_accounts_report(lewes_accounts *accounts, sw_buffer *usage);
void lewes_accounts_release(lewes_accounts *accounts);
