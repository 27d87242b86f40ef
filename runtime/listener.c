#include "runtime/listener.h"

#include <errno.h>
#include <unistd.h>

#include "crypto/random.h"
#include "os/log.h"
#include "os/tcp.h"

enum { ACCEPT_BATCH = 16, EVICTION_CANDIDATES = 64, PAUSE_MS = 100, SOURCE_SHARE = 16, MIN_PER_SOURCE = 32 };

/* An odd multiplier loses nothing. */
static uint64_t source_of(const rt_listener *l, const sw_endpoint *remote)
{
    return sw_endpoint_network(remote) * l->source_key;
}

static struct rt_clients *list_of(rt_listener *l, const rt_client *client)
{
    return client->proved ? &l->proved : &l->unproved;
}

void rt_listener_add(rt_listener *l, rt_client *client, void *owner, const sw_endpoint *remote)
{
    *client = (rt_client){ .owner = owner, .source = source_of(l, remote) };
    l->count++;
    sw_map_count_up(&l->per_source, client->source);
    TAILQ_INSERT_TAIL(&l->unproved, client, by_age);
}

void rt_listener_remove(rt_listener *l, rt_client *client)
{
    l->count--;
    sw_map_count_down(&l->per_source, client->source);
    TAILQ_REMOVE(list_of(l, client), client, by_age);
}

void rt_listener_prove(rt_listener *l, rt_client *client)
{
    TAILQ_REMOVE(list_of(l, client), client, by_age);
    client->proved = true;
    TAILQ_INSERT_TAIL(&l->proved, client, by_age);
}

/* The oldest in `list` whose source would still hold no fewer connections than the newcomer's. */
static rt_client *find_greedier(const rt_listener *l, const struct rt_clients *list, uint32_t held)
{
    rt_client *client = TAILQ_FIRST(list);
    for (unsigned i = 0; client && i < EVICTION_CANDIDATES; i++, client = TAILQ_NEXT(client, by_age))
        if (sw_map_get(&l->per_source, client->source) > held + 1)
            return client;
    return NULL;
}

/* Anyone can finish a handshake, so a proved client gives way too, though only after the others. */
static rt_client *find_loser(const rt_listener *l, uint32_t held)
{
    if (l->keeps_proved)
        return TAILQ_FIRST(&l->unproved);
    rt_client *loser = find_greedier(l, &l->unproved, held);
    return loser ? loser : find_greedier(l, &l->proved, held);
}

static bool make_room(rt_listener *l, uint32_t held)
{
    if (l->count < l->max_connections)
        return sw_map_reserve(&l->per_source, l->count + 1) == SW_OK;
    rt_client *loser = find_loser(l, held);
    if (!loser)
        return false;
    l->on_evict(loser->owner);
    return true;
}

static void refuse(rt_listener *l, int fd, const sw_endpoint *remote, rt_refusal why)
{
    l->refused++;
    if (l->on_refuse)
        l->on_refuse(l->context, fd, remote, why);
    close(fd);
}

static void admit(rt_listener *l, int fd, const sw_endpoint *remote)
{
    uint32_t held = sw_map_get(&l->per_source, source_of(l, remote));
    if (held >= l->max_per_source) {
        refuse(l, fd, remote, RT_REFUSED_SOURCE_FULL);
    } else if (!make_room(l, held)) {
        refuse(l, fd, remote, RT_REFUSED_FULL);
    } else {
        l->accepted++;
        l->on_accept(l->context, fd, remote);
    }
}

static void on_readable(void *context)
{
    rt_listener *l = context;
    for (unsigned i = 0; i < ACCEPT_BATCH; i++) {
        sw_endpoint remote;
        int fd = os_tcp_accept(l->fd, &remote);
        if (fd == -EAGAIN || fd == -ECONNABORTED)
            return;
        if (fd < 0) { /* the socket would stay readable, and spin */
            rt_event_enable(&l->readable, false);
            rt_event_after(&l->resume, PAUSE_MS);
            return;
        }
        admit(l, fd, &remote);
    }
}

static void on_resume(void *context)
{
    rt_listener *l = context;
    rt_event_enable(&l->readable, true);
}

bool rt_listener_start(rt_listener *l, struct event_base *base, int fd)
{
    l->fd = fd;
    TAILQ_INIT(&l->unproved);
    TAILQ_INIT(&l->proved);
    sw_random(&l->source_key, sizeof l->source_key);
    l->source_key |= 1;
    if (sw_map_reserve(&l->per_source, 1) != SW_OK || !rt_event_init(&l->resume, base, -1, 0, on_resume, l) ||
        !rt_event_init(&l->readable, base, fd, EV_READ | EV_PERSIST, on_readable, l))
        return false;
    return rt_event_enable(&l->readable, true);
}

void rt_listener_release(rt_listener *l)
{
    while (!TAILQ_EMPTY(&l->unproved))
        l->on_evict(TAILQ_FIRST(&l->unproved)->owner);
    while (!TAILQ_EMPTY(&l->proved))
        l->on_evict(TAILQ_FIRST(&l->proved)->owner);
    rt_event_release(&l->readable);
    rt_event_release(&l->resume);
    sw_map_release(&l->per_source);
}

size_t rt_source_share(size_t max_connections)
{
    return SW_MAX(max_connections / SOURCE_SHARE, (size_t)MIN_PER_SOURCE);
}

void rt_explain_listen(const sw_endpoint *address, int err)
{
    os_say("cannot listen on %s: %s", sw_endpoint_format(address).text, strerror(-err));
    os_hint("choose a free port on an address of this host");
}
