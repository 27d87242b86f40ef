#include "services/subnetra/parent/names.h"

#include <stdio.h>

#include "os/log.h"

enum { FIRST_RETRY_MS = 500, PERIOD_MS = 15000 };

static unsigned pause_after_round(subnetra_names *names)
{
    if (names->outdated)
        return 0;
    for (size_t i = 0; i < names->count; i++)
        if (names->all[i].failing)
            return rt_backoff_next(&names->backoff);
    rt_backoff_reset(&names->backoff);
    return PERIOD_MS;
}

static void ask_next(subnetra_names *names)
{
    if (names->next == names->count) {
        rt_event_after(&names->timer, pause_after_round(names));
        return;
    }
    const subnetra_name *name = &names->all[names->next];
    rt_resolver_look_up(&names->resolver, name->host, name->endpoint.port);
}

static void on_answer(void *context, const rt_resolved *answer)
{
    subnetra_names *names = context;
    subnetra_name *name = &names->all[names->next++];
    sw_endpoint before = name->endpoint;
    bool known = sw_endpoint_has_ip(&before);
    if (!answer->count && !name->failing)
        os_warn("cannot resolve %s: %s; %s", name->host, answer->cause,
                known ? "keeping its last address" : "still trying");
    name->failing = !answer->count;
    if (answer->count)
        os_choose_address(answer->addresses, answer->count, &name->endpoint);
    name->endpoint.port = before.port;
    if (!sw_endpoint_equal(&before, &name->endpoint))
        os_say("%s is at %s", name->host, sw_endpoint_format_ip(&name->endpoint).text);
    if (sw_endpoint_has_ip(&name->endpoint)) /* even when unchanged: a reload may have changed the port */
        names->on_address(names->context, name, answer, !known);
    ask_next(names);
}

static void start_round(void *context)
{
    subnetra_names *names = context;
    names->outdated = names->resolver.busy;
    if (names->outdated || names->count == 0)
        return;
    names->next = 0;
    ask_next(names);
}

bool subnetra_names_start(subnetra_names *names, struct event_base *base)
{
    names->backoff = (rt_backoff){ .first_ms = FIRST_RETRY_MS, .max_ms = PERIOD_MS };
    return rt_resolver_init(&names->resolver, base, on_answer, names) &&
           rt_event_init(&names->timer, base, -1, 0, start_round, names);
}

static void carry_over(subnetra_name *name, const subnetra_names *old)
{
    for (size_t i = 0; i < old->count; i++)
        if (old->all[i].id == name->id && strcmp(old->all[i].host, name->host) == 0)
            memcpy(name->endpoint.ip, old->all[i].endpoint.ip, sizeof name->endpoint.ip);
}

bool subnetra_names_configure(subnetra_names *names, const sw_subnetra_config *config)
{
    size_t count = 0;
    for (size_t i = 0; i < config->peer_count; i++)
        count += config->peers[i]->host != NULL;
    subnetra_name *all = calloc(count + 1, sizeof *all), *name = all;
    if (!all)
        return false;
    for (size_t i = 0; i < config->peer_count; i++) {
        const sw_subnetra_peer_config *peer = config->peers[i];
        if (!peer->host)
            continue;
        *name = (subnetra_name){ .id = peer->id, .endpoint = peer->endpoint };
        snprintf(name->host, sizeof name->host, "%s", peer->host);
        carry_over(name++, names);
    }
    rt_resolver_cancel(&names->resolver);
    free(names->all);
    names->all = all;
    names->count = count;
    subnetra_names_refresh(names);
    return true;
}

/* By way of the timer, so that the child is forked after the text of the config has been wiped. */
void subnetra_names_refresh(subnetra_names *names)
{
    rt_event_after(&names->timer, 0);
}

bool subnetra_names_all_known(const subnetra_names *names)
{
    for (size_t i = 0; i < names->count; i++)
        if (!sw_endpoint_has_ip(&names->all[i].endpoint))
            return false;
    return true;
}

void subnetra_names_stop(subnetra_names *names)
{
    rt_resolver_release(&names->resolver);
    rt_event_release(&names->timer);
    free(names->all);
}
