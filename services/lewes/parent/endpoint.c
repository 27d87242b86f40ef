#include "services/lewes/parent/endpoint.h"

enum { FIRST_RETRY_MS = 500 };

void lewes_endpoint_init(lewes_endpoint *e, const lewes_config *config)
{
    *e = (lewes_endpoint){ .config = config,
                           .lock = PTHREAD_MUTEX_INITIALIZER,
                           .address = config->wireguard_endpoint,
                           .backoff = { .first_ms = FIRST_RETRY_MS, .max_ms = config->lookup_ms } };
    if (config->wireguard_host.host[0])
        memset(e->address.ip, 0, sizeof e->address.ip);
}

/* The present address, while the name still has it. Else IPv4 if it has any, which every client can use. */
static sw_endpoint choose(const rt_resolved *answer, const sw_endpoint *present)
{
    const sw_endpoint *best = &answer->addresses[0];
    for (const sw_endpoint *a = answer->addresses; a < answer->addresses + answer->count; a++) {
        if (memcmp(a->ip, present->ip, sizeof a->ip) == 0)
            return *a;
        if (sw_endpoint_is_ipv4(a) && !sw_endpoint_is_ipv4(best))
            best = a;
    }
    return *best;
}

/* A failure leaves the last address in place. */
static void on_answer(void *context, const rt_resolved *answer)
{
    lewes_endpoint *e = context;
    const char *host = e->config->wireguard_host.host;
    if (!answer->count) {
        if (os_log_allowed(&e->failure_limit))
            os_warn("cannot look up %s, the wireguard_endpoint: %s", host, answer->cause);
        rt_event_after(&e->next_lookup, rt_backoff_next(&e->backoff));
        return;
    }
    sw_endpoint found = choose(answer, &e->address);
    bool moved = memcmp(found.ip, e->address.ip, sizeof found.ip) != 0;
    pthread_mutex_lock(&e->lock);
    memcpy(e->address.ip, found.ip, sizeof found.ip);
    pthread_mutex_unlock(&e->lock);
    if (moved)
        os_say("%s, the wireguard_endpoint, is at %s", host, sw_endpoint_format_ip(&found).text);
    rt_backoff_reset(&e->backoff);
    rt_event_after(&e->next_lookup, e->config->lookup_ms);
}

static void look_up(void *context)
{
    lewes_endpoint *e = context;
    rt_resolver_look_up(&e->resolver, e->config->wireguard_host.host, e->config->wireguard_host.port);
}

bool lewes_endpoint_watch(lewes_endpoint *e, struct event_base *base)
{
    if (!e->config->wireguard_host.host[0])
        return true;
    if (!rt_resolver_init(&e->resolver, base, on_answer, e))
        return false;
    e->resolver.keeps_child = true;
    if (!rt_event_init(&e->next_lookup, base, -1, 0, look_up, e))
        return false;
    look_up(e);
    return true;
}

void lewes_endpoint_release(lewes_endpoint *e)
{
    rt_resolver_release(&e->resolver);
    rt_event_release(&e->next_lookup);
}

bool lewes_endpoint_get(lewes_endpoint *e, sw_endpoint *address)
{
    pthread_mutex_lock(&e->lock);
    *address = e->address;
    pthread_mutex_unlock(&e->lock);
    return !e->config->wireguard_host.host[0] || sw_endpoint_has_ip(address);
}
