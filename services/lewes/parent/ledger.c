#include "services/lewes/parent/ledger.h"

bool lewes_ledger_finish(lewes_ledger *l, bool commit)
{
    bool writes = l->store.in_transaction;
    bool finished = lewes_store_finish(&l->store, commit);
    if (writes && (commit || !finished))
        l->write_failed = !finished;
    if (!finished && os_log_allowed(&l->store_limit))
        os_warn("the database is unavailable, so no ticket is taken and nobody is billed: %s",
                l->store.db.error);
    if (finished && !l->write_failed && l->store_limit.quiet_until) {
        os_say("the database is back");
        l->store_limit.quiet_until = 0;
    }
    l->store_down = !finished;
    return finished;
}

bool lewes_ledger_report_interface(lewes_ledger *l, bool working)
{
    if (!working && os_log_allowed(&l->interface_limit))
        os_warn("%s is out of order: %s", l->wg.name, l->wg.error);
    l->in_sync &= working;
    return working;
}

bool lewes_ledger_open(lewes_ledger *l, const lewes_config *config, const char *directory, const char *name,
                       struct event_base *base)
{
    *l = (lewes_ledger){ .config = config, .lock = PTHREAD_MUTEX_INITIALIZER };
    lewes_endpoint_init(&l->endpoint, config);
    if (!lewes_endpoint_watch(&l->endpoint, base)) { /* it forks, so it comes before any secret is read */
        os_say("cannot look up the wireguard_endpoint: out of memory");
        return false;
    }
    l->wg.name = config->interface.text[0] ? config->interface.text : NULL;
    lewes_store_init(&l->store, config->database_url, directory, name, config->database_ms);
    l->store.exclusive = true;
    if (l->wg.name && !lewes_wg_read(&l->wg)) {
        os_say("cannot use the WireGuard interface %s: %s", l->wg.name, l->wg.error);
        os_hint("bring it up first, with a private key and a listen port, and run the gateway as root");
        return false;
    }
    sw_status status = lewes_store_ready(&l->store);
    if (status != SW_OK && (status != SW_ERR_BUSY || !config->database_url)) {
        os_say("cannot use the store: %s", l->store.db.error);
        if (status == SW_ERR_COLLISION)
            os_hint("give each gateway its own identity, or its own gateway_name");
        return false;
    }
    lewes_ledger_finish(l, false);
    return true;
}

void lewes_ledger_close(lewes_ledger *l)
{
    lewes_store_close(&l->store);
    lewes_endpoint_release(&l->endpoint);
    sw_buffer_release(&l->wg.peers);
    sw_buffer_release(&l->removed_keys);
}

bool lewes_ledger_needs_repair(lewes_ledger *l)
{
    pthread_mutex_lock(&l->lock);
    bool needs_repair = !l->in_sync || l->store_down;
    pthread_mutex_unlock(&l->lock);
    return needs_repair;
}
