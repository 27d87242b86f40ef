/* A round of metering: bill, then change the interface, then forget. A kill may come between any two steps.
 *
 * A peer's balance and the reading that it was billed up to are one row, so no byte is billed twice. That
 * reading returns to 0 only once the peer is known to be off the interface. */
#include "services/lewes/parent/meter.h"

#include "crypto/sha256.h"
#include "services/lewes/identity.h"

enum { PURGE_SECS = 3600 };

typedef struct {
    lewes_ledger *ledger;
    int64_t now;
    lewes_peer *peers;
    size_t count;
} metering;

static void debit(lewes_peer *peer, int64_t bytes)
{
    peer->balance -= SW_MIN(peer->balance, bytes);
}

static void save(lewes_ledger *l, const lewes_peer *peer)
{
    lewes_store_begin(&l->store);
    lewes_store_bill_peer(&l->store, peer);
}

/* A counter below the last reading has started again from 0. */
static void bill_tunnels(const metering *m)
{
    for (size_t i = 0; i < m->count; i++) {
        lewes_peer *p = &m->peers[i];
        const lewes_wg_peer *present = lewes_wg_find(&m->ledger->wg, p->key);
        int64_t reading = present ? present->bytes : 0;
        if (p->mode != SW_LEWES_DVPN || reading == p->counted)
            continue;
        debit(p, reading > p->counted ? reading - p->counted : reading);
        p->counted = reading;
        save(m->ledger, p);
    }
}

static bool matches(const lewes_wg_peer *present, const lewes_peer *peer)
{
    return memcmp(&present->addresses, &peer->addresses, sizeof peer->addresses) == 0 &&
           sw_secrets_equal(present->psk, peer->psk, sizeof peer->psk);
}

static void list_changes(const metering *m, sw_buffer *additions, sw_buffer *removals)
{
    const lewes_wg *wg = &m->ledger->wg;
    for (size_t i = 0; i < m->count; i++) {
        const lewes_peer *p = &m->peers[i];
        lewes_wg_peer *present = lewes_wg_find(wg, p->key);
        bool active = lewes_peer_is_active(p, m->now);
        if (p->mode != SW_LEWES_DVPN)
            continue;
        if (present)
            present->ours = true;
        if (present && !active)
            sw_buffer_add(removals, p->key, sizeof p->key);
        if (active && (!present || !matches(present, p)))
            lewes_wg_list(additions, p->key, &p->addresses, p->psk);
    }
    for (size_t at = 0; at < wg->peers.len; at += sizeof(lewes_wg_peer)) {
        lewes_wg_peer *stray = (void *)(wg->peers.data + at);
        if (!stray->ours && lewes_pool_offset(&m->ledger->config->pool, false, &stray->addresses)) {
            stray->ours = true;
            sw_buffer_add(removals, stray->key, sizeof stray->key);
        }
    }
}

static void log_cut_off(const lewes_peer *peer)
{
    const char *why = peer->balance ? "its time has run out" : "its balance has run out";
    os_say("cut off %s: %s", lewes_client_key_text(peer->mode, peer->key).text,
           peer->removed ? "it was removed" : why);
}

static void log_removals(const metering *m)
{
    for (size_t i = 0; i < m->count; i++) {
        const lewes_peer *p = &m->peers[i];
        if (p->mode == SW_LEWES_DVPN && !lewes_peer_is_active(p, m->now) &&
            lewes_wg_find(&m->ledger->wg, p->key))
            log_cut_off(p);
    }
}

static bool change_interface(const metering *m)
{
    lewes_wg *wg = &m->ledger->wg;
    sw_buffer additions = { 0 }, removals = { 0 };
    list_changes(m, &additions, &removals);
    bool changed = lewes_wg_remove(wg, sw_buffer_text(&removals)) && !removals.err;
    if (changed) {
        log_removals(m);
        changed = lewes_wg_add(wg, &additions);
    }
    sw_buffer_release(&additions);
    sw_buffer_release(&removals);
    return lewes_ledger_report_interface(m->ledger, changed);
}

/* `removed` says that no inactive peer is left on the interface. */
static void forget(const metering *m, bool removed)
{
    lewes_ledger *l = m->ledger;
    l->active_peers = 0;
    sw_buffer_release(&l->removed_keys);
    for (size_t i = 0; i < m->count; i++) {
        lewes_peer *p = &m->peers[i];
        bool active = lewes_peer_is_active(p, m->now);
        l->active_peers += active;
        if (p->removed && p->mode == SW_LEWES_MIXNET)
            sw_buffer_add(&l->removed_keys, p->key, sizeof p->key);
        if (active || (p->mode == SW_LEWES_DVPN && !removed))
            continue;
        if (p->expires <= m->now) {
            lewes_store_begin(&l->store);
            lewes_store_remove_peer(&l->store, p);
        } else if (p->counted) {
            p->counted = 0;
            save(l, p);
        }
    }
    if (llabs(m->now - l->purged_at) >= PURGE_SECS && !l->store.failed) {
        l->purged_at = m->now;
        lewes_store_purge(&l->store, m->now);
    }
}

static lewes_fault run_round(const metering *m)
{
    lewes_ledger *l = m->ledger;
    bool has_reading = false;
    if (l->wg.name && !l->store.failed)
        has_reading = lewes_ledger_report_interface(l, lewes_wg_read(&l->wg));
    if (has_reading)
        bill_tunnels(m);
    if (!lewes_ledger_finish(l, true))
        return LEWES_STORE_DOWN;
    bool changed = has_reading && change_interface(m);
    forget(m, changed);
    if (!lewes_ledger_finish(l, true))
        return LEWES_STORE_DOWN;
    return changed || !l->wg.name ? LEWES_ACCEPTED : LEWES_INTERFACE_FAILED;
}

lewes_fault lewes_meter_sync(lewes_ledger *l)
{
    sw_buffer list = { 0 };
    lewes_store_ready(&l->store);
    lewes_store_list_peers(&l->store, &list);
    lewes_fault fault =
        run_round(&(metering){ l, lewes_unix_secs(), (void *)list.data, list.len / sizeof(lewes_peer) });
    sw_buffer_release(&list);
    l->in_sync = !fault;
    return fault;
}

static void bill_mixnet(lewes_ledger *l, const lewes_usage *usage)
{
    lewes_peer peer = { .mode = SW_LEWES_MIXNET };
    memcpy(peer.key, usage->key, sizeof peer.key);
    if (!lewes_store_find_peer(&l->store, &peer) || !peer.balance)
        return;
    debit(&peer, usage->bytes);
    save(l, &peer);
    if (!peer.balance && !l->store.failed)
        log_cut_off(&peer);
}

bool lewes_meter_run(lewes_ledger *l, const lewes_usage *usage, size_t count, lewes_gauges *gauges,
                     sw_buffer *removed_keys)
{
    pthread_mutex_lock(&l->lock);
    lewes_store_ready(&l->store);
    for (size_t i = 0; i < count; i++)
        bill_mixnet(l, &usage[i]);
    bool billed = !l->store.failed; /* a commit that fails may still have gone through */
    if (lewes_ledger_finish(l, true))
        lewes_meter_sync(l);
    *gauges = (lewes_gauges){ l->active_peers, !l->store_down };
    sw_buffer_add(removed_keys, l->removed_keys.data, l->removed_keys.len);
    pthread_mutex_unlock(&l->lock);
    return billed;
}
