/* Each round of look-ups is a child of its own, without privilege. A failure keeps the last good address. */
#include <netdb.h>
#include <unistd.h>

#include "cli/subnetra/daemon.h"
#include "os/resolve.h"
#include "runtime/channel.h"

enum { FIRST_RETRY_MS = 500, PERIOD_MS = 15000, MAX_HOST = 256 };

typedef struct {
    subnetra_endpoint_order peer; /* no address until the first answer */
    char host[MAX_HOST];
    int err; /* of the last attempt */
} lookup;

typedef struct {
    int err;
    sw_endpoint endpoint;
} answer;

static lookup *lookups(const subnetra_resolver *r)
{
    return (void *)r->lookups.data;
}

static size_t lookup_count(const subnetra_resolver *r)
{
    return r->lookups.len / sizeof(lookup);
}

static int child_main(int channel, void *context)
{
    const subnetra_resolver *r = context;
    setsid(); /* it is in no sandbox, so it must not keep the terminal */
    for (uint32_t i = 0; i < lookup_count(r); i++) {
        answer a = { .endpoint = lookups(r)[i].peer.endpoint };
        a.err = os_resolve(lookups(r)[i].host, &a.endpoint);
        if (rt_channel_send(channel, i, &a, sizeof a, NULL) < 0)
            return 1;
    }
    return 0;
}

static void end_round(subnetra_resolver *r)
{
    rt_event_remove(&r->answers);
    rt_child_stop(&r->child, 0);
}

static void schedule(subnetra_resolver *r)
{
    bool failing = false;
    for (size_t i = 0; i < lookup_count(r); i++)
        failing |= lookups(r)[i].err != 0;
    r->retry_ms =
        failing ? SW_MIN(SW_MAX(2 * r->retry_ms, (unsigned)FIRST_RETRY_MS), (unsigned)PERIOD_MS) : 0;
    rt_event_after(r->timer, r->outdated ? 0 : failing ? r->retry_ms : PERIOD_MS);
}

static void take_answer(subnetra_daemon *d, lookup *l, answer a)
{
    bool known = sw_endpoint_has_ip(&l->peer.endpoint);
    if (a.err && !l->err)
        os_warn("cannot resolve %s: %s; %s", l->host, gai_strerror(a.err),
                known ? "keeping its last address" : "still trying");
    l->err = a.err;
    a.endpoint.port = l->peer.endpoint.port;
    if (!a.err && !sw_endpoint_equal(&a.endpoint, &l->peer.endpoint)) {
        os_say("%s is at %s", l->host, sw_endpoint_format_ip(&a.endpoint).text);
        l->peer.endpoint = a.endpoint;
    }
    /* Even when unchanged: a reload may have changed the port. */
    if (sw_endpoint_has_ip(&l->peer.endpoint))
        subnetra_order_worker(d, ORDER_ENDPOINT, &l->peer, sizeof l->peer, NULL, NULL);
    if (!known && !a.err && d->config->role == SW_SUBNETRA_SPOKE)
        subnetra_host_update(d);
}

static void read_answer(void *context)
{
    subnetra_daemon *d = context;
    subnetra_resolver *r = &d->resolver;
    rt_message message;
    if (rt_channel_recv(r->child.channel, sizeof(answer), &message) == 0 &&
        message.body.len == sizeof(answer) && message.type < lookup_count(r)) {
        take_answer(d, &lookups(r)[message.type], *(const answer *)(const void *)message.body.data);
    } else {
        end_round(r);
        schedule(r);
    }
    rt_message_release(&message);
}

static void start_round(void *context)
{
    subnetra_daemon *d = context;
    subnetra_resolver *r = &d->resolver;
    r->outdated = r->child.pid;
    if (r->outdated || lookup_count(r) == 0)
        return;
    if (rt_child_start(&r->child, "sealwire-dns", child_main, r) == 0)
        r->answers = rt_service_on_readable(&d->service, r->child.channel, read_answer);
    else
        schedule(r);
}

static void carry_over(lookup *l, const subnetra_resolver *old)
{
    for (size_t i = 0; i < lookup_count(old); i++)
        if (lookups(old)[i].peer.id == l->peer.id && strcmp(lookups(old)[i].host, l->host) == 0)
            memcpy(l->peer.endpoint.ip, lookups(old)[i].peer.endpoint.ip, sizeof l->peer.endpoint.ip);
}

void subnetra_resolver_configure(subnetra_daemon *d)
{
    subnetra_resolver *r = &d->resolver;
    sw_buffer fresh = { 0 };
    end_round(r);
    for (size_t i = 0; i < d->config->peer_count; i++) {
        const sw_subnetra_peer_config *peer = d->config->peers[i];
        if (!peer->host)
            continue;
        lookup l = { .peer = { peer->id, peer->endpoint } };
        memcpy(l.host, peer->host, strnlen(peer->host, sizeof l.host - 1));
        carry_over(&l, r);
        sw_buffer_add(&fresh, &l, sizeof l);
    }
    if (fresh.err) {
        os_say("out of memory");
        rt_service_fail(&d->service);
    }
    sw_buffer_release(&r->lookups);
    r->lookups = fresh;
    if (!r->timer)
        r->timer = rt_service_timer(&d->service, start_round);
    subnetra_resolver_hurry(d);
}

/* By way of the timer, so that the child is forked after the text of the config has been wiped. */
void subnetra_resolver_hurry(subnetra_daemon *d)
{
    rt_event_after(d->resolver.timer, 0);
}

bool subnetra_resolver_knows_all(const subnetra_daemon *d)
{
    for (size_t i = 0; i < lookup_count(&d->resolver); i++)
        if (!sw_endpoint_has_ip(&lookups(&d->resolver)[i].peer.endpoint))
            return false;
    return true;
}

void subnetra_resolver_stop(subnetra_daemon *d)
{
    end_round(&d->resolver);
    sw_buffer_release(&d->resolver.lookups);
}
