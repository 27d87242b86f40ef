#include "services/lewes/parent/credit.h"

#include "crypto/random.h"
#include "crypto/sha256.h"
#include "services/lewes/parent/meter.h"

enum { GUESSES = 8 };

static void describe(lewes_ledger *l, const lewes_peer *peer, lewes_outcome *outcome)
{
    outcome->balance = lewes_peer_is_active(peer, lewes_unix_secs()) ? peer->balance : 0;
    outcome->expires = peer->expires;
    outcome->addresses = peer->addresses;
    lewes_endpoint_get(&l->endpoint, &outcome->endpoint);
    if (!sw_endpoint_has_ip(&outcome->endpoint))
        outcome->endpoint = sw_endpoint_ipv4(0, outcome->endpoint.port);
    if (!outcome->endpoint.port)
        outcome->endpoint.port = l->wg.port;
    memcpy(outcome->wireguard_key, l->wg.key, sizeof l->wg.key);
}

/* Nothing proves that a client owns its WireGuard key, so it may not name the operator's peers. */
static bool is_reserved(const lewes_ledger *l, const uint8_t key[SW_LEWES_KEY_SIZE])
{
    const lewes_wg_peer *present = lewes_wg_find(&l->wg, key);
    return (present && !present->ours) || memcmp(key, l->wg.key, SW_LEWES_KEY_SIZE) == 0 ||
           memcmp(key, (uint8_t[SW_LEWES_KEY_SIZE]){ 0 }, SW_LEWES_KEY_SIZE) == 0;
}

static bool has_same_psk(const lewes_job *job, const lewes_peer *peer)
{
    return sw_secrets_equal(job->psk, peer->psk, sizeof peer->psk);
}

/* A public key alone must not reveal a peer's addresses and balance. */
static bool is_owner(const lewes_job *job, const lewes_peer *peer)
{
    static const uint8_t none[SW_LEWES_KEY_SIZE];
    return job->key_is_proved || (has_same_psk(job, peer) && !sw_secrets_equal(peer->psk, none, sizeof none));
}

/* A new preshared key costs a ticket, or whoever knew a peer's public key could break its tunnel. */
static lewes_fault look_up(lewes_ledger *l, const lewes_job *job, lewes_outcome *outcome)
{
    lewes_peer peer = { .mode = job->mode };
    memcpy(peer.key, job->key, sizeof peer.key);
    if (peer.mode == SW_LEWES_DVPN && is_reserved(l, peer.key))
        return LEWES_RESERVED_KEY;
    lewes_store_ready(&l->store);
    bool known = lewes_store_find_peer(&l->store, &peer);
    if (!lewes_ledger_finish(l, false))
        return LEWES_STORE_DOWN;
    if (peer.removed)
        return LEWES_REMOVED;
    if (!known || !is_owner(job, &peer))
        return LEWES_UNPAID;
    describe(l, &peer, outcome);
    outcome->repeated = true;
    return outcome->balance && has_same_psk(job, &peer) ? LEWES_ACCEPTED : LEWES_UNPAID;
}

void lewes_credit_look_up(lewes_ledger *l, const lewes_job *job, lewes_outcome *outcome)
{
    pthread_mutex_lock(&l->lock);
    outcome->fault = look_up(l, job, outcome);
    pthread_mutex_unlock(&l->lock);
}

/* A client may repeat on one wire what it sent on the other, and writes its config by the last answer. */
static lewes_fault repeat_answer(lewes_ledger *l, const lewes_job *job, lewes_peer *peer,
                                 lewes_outcome *outcome)
{
    if (peer->removed || (peer->mode == SW_LEWES_DVPN && !l->wg.name))
        return LEWES_SPENT_TICKET;
    if (!has_same_psk(job, peer)) {
        memcpy(peer->psk, job->psk, sizeof peer->psk);
        l->in_sync = false;
        lewes_store_begin(&l->store);
        lewes_store_save_peer(&l->store, peer);
        if (!lewes_ledger_finish(l, true))
            return LEWES_STORE_DOWN;
    }
    if (!l->in_sync) /* the commit may have gone through unheard, and the peer been taken off again */
        lewes_meter_sync(l);
    describe(l, peer, outcome);
    outcome->repeated = true;
    return LEWES_ACCEPTED;
}

bool lewes_credit_find_answer(lewes_ledger *l, const lewes_job *job, lewes_outcome *outcome)
{
    lewes_peer peer = { 0 };
    pthread_mutex_lock(&l->lock);
    lewes_store_ready(&l->store);
    bool answered = lewes_store_find_answer(&l->store, job->digest, &peer);
    bool known = answered && lewes_store_find_peer(&l->store, &peer);
    bool finished = lewes_ledger_finish(l, false);
    if (!finished)
        outcome->fault = LEWES_STORE_DOWN;
    else if (answered)
        outcome->fault = known ? repeat_answer(l, job, &peer, outcome) : LEWES_SPENT_TICKET;
    pthread_mutex_unlock(&l->lock);
    return answered || !finished;
}

lewes_fault lewes_credit_screen(lewes_ledger *l, const lewes_receipt *receipt)
{
    pthread_mutex_lock(&l->lock);
    lewes_store_ready(&l->store);
    bool spent = lewes_store_is_spent(&l->store, receipt->nullifier);
    bool finished = lewes_ledger_finish(l, false);
    pthread_mutex_unlock(&l->lock);
    if (!finished)
        return LEWES_STORE_DOWN;
    return spent ? LEWES_SPENT_TICKET : LEWES_ACCEPTED;
}

static uint32_t random_offset(const lewes_pool *pool)
{
    return LEWES_FIRST_OFFSET + (uint32_t)sw_random_below(lewes_pool_end(pool) - LEWES_FIRST_OFFSET);
}

/* Takes a free pair, or failing that the pair of a peer who has run out and left the interface. */
static bool search_pool(lewes_ledger *l, const lewes_peer *peers, size_t count, lewes_addresses *addresses)
{
    const lewes_pool *pool = &l->config->pool;
    uint32_t end = lewes_pool_end(pool), offset = LEWES_FIRST_OFFSET;
    const lewes_peer *drained = NULL;
    bool *taken = calloc(end, sizeof *taken);
    if (!taken)
        return false;
    for (const lewes_peer *p = peers; p < peers + count; p++) {
        uint32_t ipv4 = lewes_pool_offset(pool, false, &p->addresses);
        taken[ipv4] = taken[lewes_pool_offset(pool, true, &p->addresses)] = true;
        if (ipv4 && !p->balance && !p->counted && !p->removed)
            drained = p;
    }
    while (offset < end && taken[offset])
        offset++;
    free(taken);
    if (offset < end) {
        *addresses = lewes_pool_at(pool, offset);
    } else if (drained) {
        *addresses = drained->addresses;
        lewes_store_remove_peer(&l->store, drained);
    }
    return offset < end || drained;
}

static bool choose_addresses(lewes_ledger *l, lewes_addresses *addresses)
{
    for (int i = 0; i < GUESSES; i++) {
        *addresses = lewes_pool_at(&l->config->pool, random_offset(&l->config->pool));
        if (!lewes_store_is_taken(&l->store, addresses))
            return true;
    }
    sw_buffer list = { 0 };
    lewes_store_list_peers(&l->store, &list);
    bool found =
        list.len && search_pool(l, (const void *)list.data, list.len / sizeof(lewes_peer), addresses);
    sw_buffer_release(&list);
    if (!found && !l->store.failed && os_log_allowed(&l->pool_limit))
        os_warn("every address is in use; see ipv4_pool and ipv6_pool");
    return found;
}

static bool add_to_interface(lewes_ledger *l, const lewes_peer *peer, lewes_outcome *outcome)
{
    sw_buffer list = { 0 };
    uint64_t started = os_now();
    lewes_wg_list(&list, peer->key, &peer->addresses, peer->psk);
    bool added = lewes_ledger_report_interface(l, lewes_wg_add(&l->wg, &list));
    sw_buffer_release(&list);
    outcome->wireguard_ns = os_now() - started;
    return added;
}

static int64_t grant(const lewes_config *config, const lewes_receipt *receipt, int64_t now, lewes_peer *peer)
{
    int64_t bytes = (int64_t)(config->mock ? config->mock_bytes : sw_lewes_ticket_value(receipt->type));
    int64_t left = lewes_peer_is_active(peer, now) ? peer->balance : 0;
    peer->balance = SW_MIN(left, INT64_MAX - bytes) + bytes;
    peer->expires = config->mock && config->mock_ms
                        ? now + (config->mock_ms + 999) / 1000
                        : (now / SW_LEWES_DAY + SW_LEWES_BOOK_DAYS) * SW_LEWES_DAY;
    return bytes;
}

/* Mock tickets leave no nullifier: Nym's is always the same, and none should shadow a real one. */
static lewes_fault record(lewes_ledger *l, const lewes_job *job, const lewes_receipt *receipt,
                          lewes_peer *peer, lewes_outcome *outcome)
{
    lewes_store *store = &l->store;
    int64_t now = lewes_unix_secs();
    if (!l->config->mock && !lewes_store_spend(store, receipt->nullifier, receipt->pay_info,
                                               (int64_t)receipt->day + LEWES_KEEP_SECS))
        return lewes_store_is_spent(store, receipt->nullifier) ? LEWES_SPENT_TICKET : LEWES_PAY_INFO_SEEN;
    bool known = lewes_store_find_peer(store, peer);
    if (peer->removed)
        return LEWES_REMOVED;
    if (peer->mode == SW_LEWES_MIXNET && lewes_peer_is_active(peer, now))
        return LEWES_ALREADY_REGISTERED;
    if (peer->mode == SW_LEWES_DVPN && !known && !choose_addresses(l, &peer->addresses))
        return LEWES_POOL_FULL;
    outcome->granted = grant(l->config, receipt, now, peer);
    outcome->topped_up = known;
    if (known && !has_same_psk(job, peer)) /* or a repeat of an older payment would change it back for free */
        lewes_store_forget_answers(store, peer);
    memcpy(peer->psk, job->psk, sizeof peer->psk);
    lewes_store_save_peer(store, peer);
    lewes_store_add_answer(store, job->digest, peer, now + LEWES_KEEP_SECS);
    return LEWES_ACCEPTED;
}

/* The peer goes on the interface just before the commit, so that a fault there costs no ticket. If we die in
 * between, the next start finds a peer that the store lacks, and removes it. */
static lewes_fault credit(lewes_ledger *l, const lewes_job *job, const lewes_receipt *receipt,
                          lewes_outcome *outcome)
{
    lewes_peer peer = { .mode = job->mode };
    bool tunnel = peer.mode == SW_LEWES_DVPN;
    memcpy(peer.key, job->key, sizeof peer.key);
    lewes_fault fault = tunnel && !l->in_sync ? lewes_meter_sync(l) : LEWES_ACCEPTED;
    if (fault)
        return fault;
    if (tunnel && is_reserved(l, peer.key))
        return LEWES_RESERVED_KEY;

    lewes_store_ready(&l->store);
    lewes_store_begin(&l->store);
    fault = record(l, job, receipt, &peer, outcome);
    bool adding = tunnel && !fault && !l->store.failed;
    if (adding && !add_to_interface(l, &peer, outcome))
        fault = LEWES_INTERFACE_FAILED;
    if (!lewes_ledger_finish(l, !fault))
        fault = LEWES_STORE_DOWN;
    if (fault && adding) {
        l->in_sync = false;
        if (peer.balance == outcome->granted) /* it had nothing before */
            lewes_wg_remove(&l->wg, sw_bytes(peer.key, sizeof peer.key));
    }
    if (!fault)
        describe(l, &peer, outcome);
    return fault;
}

void lewes_credit_pay(lewes_ledger *l, const lewes_job *job, const lewes_receipt *receipt,
                      lewes_outcome *outcome)
{
    pthread_mutex_lock(&l->lock);
    outcome->fault = credit(l, job, receipt, outcome);
    pthread_mutex_unlock(&l->lock);
}
