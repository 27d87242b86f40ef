#include "services/lewes/worker/accounts.h"

#include "os/clock.h"

enum { FIRST_CAPACITY = 64 };

/* Steering even a few bits of a key into this table costs a ticket for each. */
static uint64_t hash(const uint8_t key[SW_LEWES_KEY_SIZE])
{
    return sw_load_le(key, 8);
}

lewes_account *lewes_accounts_find(const lewes_accounts *t, const uint8_t key[SW_LEWES_KEY_SIZE])
{
    uint32_t number = t->count ? sw_map_get(&t->index, hash(key)) : 0;
    if (!number)
        return NULL;
    lewes_account *a = &t->all[number - 1];
    bool matches =
        memcmp(a->usage.key, key, SW_LEWES_KEY_SIZE) == 0 || memcmp(a->x25519, key, SW_LEWES_KEY_SIZE) == 0;
    return matches ? a : NULL;
}

bool lewes_account_has_expired(const lewes_account *a)
{
    return a->expires <= (int64_t)(os_wall_clock() / SW_SECOND);
}

bool lewes_accounts_have_room(const lewes_accounts *t, const uint8_t key[SW_LEWES_KEY_SIZE], size_t waiting)
{
    return lewes_accounts_find(t, key) || t->count + waiting < LEWES_MAX_MIX_CLIENTS;
}

static bool grow(lewes_accounts *t)
{
    if (t->count == LEWES_MAX_MIX_CLIENTS || sw_map_reserve(&t->index, 2 * (t->count + 1)) != SW_OK)
        return false;
    if (t->count < t->capacity)
        return true;
    size_t capacity = SW_MAX(2 * t->capacity, (size_t)FIRST_CAPACITY);
    lewes_account *all = realloc(t->all, capacity * sizeof *all);
    if (!all)
        return false;
    t->all = all;
    t->capacity = capacity;
    return true;
}

static void add_to_index(lewes_accounts *t, const lewes_account *a)
{
    uint32_t number = (uint32_t)(a - t->all) + 1;
    sw_map_put(&t->index, hash(a->usage.key), number);
    sw_map_put(&t->index, hash(a->x25519), number);
}

static void remove_from_index(lewes_accounts *t, const lewes_account *a)
{
    uint32_t number = (uint32_t)(a - t->all) + 1;
    sw_map_remove(&t->index, hash(a->usage.key), number);
    sw_map_remove(&t->index, hash(a->x25519), number);
}

bool lewes_accounts_open(lewes_accounts *t, const uint8_t key[SW_LEWES_KEY_SIZE],
                         const uint8_t x25519[SW_LEWES_KEY_SIZE], const lewes_outcome *outcome)
{
    lewes_account *a = lewes_accounts_find(t, key);
    if (a && outcome->repeated) /* a repeat must not give back what was used since the last metering */
        return true;
    if (!a) {
        if (!grow(t))
            return false;
        a = &t->all[t->count++];
    }
    *a = (lewes_account){ .balance = outcome->balance, .expires = outcome->expires };
    memcpy(a->usage.key, key, SW_LEWES_KEY_SIZE);
    memcpy(a->x25519, x25519, SW_LEWES_KEY_SIZE);
    add_to_index(t, a);
    return true;
}

static void close_account(lewes_accounts *t, size_t index)
{
    lewes_account *a = &t->all[index], *last = &t->all[--t->count];
    remove_from_index(t, a);
    if (a != last) {
        *a = *last;
        add_to_index(t, a);
    }
}

void lewes_accounts_report(lewes_accounts *t, sw_buffer *usage)
{
    for (size_t i = t->count; i-- > 0;) {
        lewes_account *a = &t->all[i];
        if (a->usage.bytes && sw_buffer_try_add(usage, &a->usage, sizeof a->usage))
            a->usage.bytes = 0;
        if (lewes_account_has_expired(a))
            close_account(t, i);
    }
}

void lewes_accounts_release(lewes_accounts *t)
{
    free(t->all);
    sw_map_release(&t->index);
}
