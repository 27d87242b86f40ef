/* Who is connected, within which limits, and until when. */
#include <errno.h>
#include <unistd.h>

#include "cli/xenia/relay.h"
#include "crypto/random.h"
#include "crypto/sha256.h"
#include "os/clock.h"

enum { GREETING_SECONDS = 10 };

/* What a connection is told as it is dropped, if anything. */
static const uint8_t last_words[DROP_REASONS] = {
    [DROP_FULL] = XENIA_FULL,
    [DROP_ADDRESS_FULL] = XENIA_FULL,
    [DROP_DISPLACED] = XENIA_FULL,
    [DROP_CHANNEL_TAKEN] = XENIA_FULL,
    [DROP_NO_SUCH_CHANNEL] = XENIA_NO_SUCH_CHANNEL,
    [DROP_EXPIRED] = XENIA_EXPIRED,
};

bool relay_table_init(relay *r)
{
    sw_random(r->hash_key, sizeof r->hash_key);
    for (size_t i = 0; i < RELAY_STAGES; i++)
        TAILQ_INIT(&r->stages[i]);
    if (!(r->connections = calloc(r->max_connections, sizeof *r->connections)))
        return false;
    for (size_t i = 0; i < r->max_connections; i++)
        TAILQ_INSERT_TAIL(&r->stages[RELAY_UNUSED], &r->connections[i], by_age);
    r->counts[RELAY_UNUSED] = r->max_connections;
    return sw_map_init(&r->sources, r->max_connections) == SW_OK &&
           sw_map_init(&r->channels, r->max_connections) == SW_OK;
}

/* Strangers choose what the tables hold, so they must not be able to choose where. */
uint64_t relay_hash(const relay *r, const uint8_t *bytes, size_t len)
{
    uint8_t input[sizeof r->hash_key + 16], digest[SW_SHA256_SIZE];
    assert(len <= sizeof input - sizeof r->hash_key);
    memcpy(input, r->hash_key, sizeof r->hash_key);
    memcpy(input + sizeof r->hash_key, bytes, len);
    sw_sha256(digest, input, sizeof r->hash_key + len);
    return sw_load_le(digest, sizeof(uint64_t));
}

/* ---- Stages ---- */

relay_connection *relay_find_host(const relay *r, uint64_t channel)
{
    uint32_t number = sw_map_get(&r->channels, channel);
    return number ? &r->connections[number - 1] : NULL;
}

static void move(relay_connection *c, relay_stage stage)
{
    relay *r = c->relay;
    uint32_t number = (uint32_t)(c - r->connections) + 1;
    if (c->stage == RELAY_WAITING)
        sw_map_remove(&r->channels, c->channel, number);
    TAILQ_REMOVE(&r->stages[c->stage], c, by_age);
    r->counts[c->stage]--;
    c->stage = stage;
    r->counts[stage]++;
    TAILQ_INSERT_TAIL(&r->stages[stage], c, by_age);
    if (stage == RELAY_WAITING)
        sw_map_put(&r->channels, c->channel, number);
}

void relay_enter_stage(relay_connection *c, relay_stage stage, uint32_t seconds)
{
    move(c, stage);
    c->deadline = os_now() + seconds * SW_SECOND;
    rt_event_at(&c->timer, c->deadline);
}

static void on_readable(void *connection)
{
    static void (*const hear[RELAY_STAGES])(relay_connection *) = {
        [RELAY_GREETING] = relay_hear_greeting,
        [RELAY_WAITING] = relay_hear_waiting,
        [RELAY_JOINED] = relay_copy_from,
    };
    relay_connection *c = connection;
    hear[c->stage](c);
}

static void on_timer(void *connection)
{
    static const relay_reason overdue[RELAY_STAGES] = {
        [RELAY_GREETING] = DROP_GREETING_TIMEOUT,
        [RELAY_WAITING] = DROP_EXPIRED,
        [RELAY_JOINED] = DROP_IDLE,
    };
    relay_connection *c = connection;
    if (os_now() < c->deadline)
        rt_event_at(&c->timer, c->deadline);
    else
        relay_drop(c, overdue[c->stage]);
}

/* ---- Leaving ---- */

static void release(relay_connection *c)
{
    sw_map_count_down(&c->relay->sources, c->source);
    rt_event_release(&c->readable);
    rt_event_release(&c->writable);
    rt_event_release(&c->timer);
    sw_buffer_release(&c->backlog.bytes);
    close(c->fd);
    move(c, RELAY_UNUSED);
}

void relay_close(relay_connection *c)
{
    if (c->partner)
        release(c->partner);
    release(c);
}

static void dismiss(relay *r, int fd, const sw_endpoint *remote, relay_reason reason)
{
    relay_report_drop(r, remote, reason);
    if (!last_words[reason])
        return;
    /* Closing over unread bytes sends a reset, which may overtake the answer. */
    char unread[4096];
    if (read(fd, unread, sizeof unread) >= 0 || errno == EAGAIN)
        relay_answer(fd, last_words[reason]);
}

void relay_drop(relay_connection *c, relay_reason reason)
{
    dismiss(c->relay, c->fd, &c->remote, reason);
    relay_close(c);
}

/* ---- Arriving ---- */

/* When connections run out, the oldest that has not greeted makes way. */
static relay_connection *find_room(relay *r)
{
    if (r->counts[RELAY_UNUSED] == 0 && r->counts[RELAY_GREETING] > 0)
        relay_drop(TAILQ_FIRST(&r->stages[RELAY_GREETING]), DROP_DISPLACED);
    return TAILQ_FIRST(&r->stages[RELAY_UNUSED]);
}

static bool watch(relay_connection *c)
{
    struct event_base *base = c->relay->service.base;
    return rt_event_init(&c->readable, base, c->fd, EV_READ | EV_PERSIST, on_readable, c) &&
           rt_event_init(&c->writable, base, c->fd, EV_WRITE | EV_PERSIST, relay_flush, c) &&
           rt_event_init(&c->timer, base, -1, 0, on_timer, c) && rt_event_enable(&c->readable, true);
}

void relay_admit(relay *r, int fd, const sw_endpoint *remote)
{
    uint64_t network = sw_endpoint_network(remote);
    uint64_t source = relay_hash(r, (const uint8_t *)&network, sizeof network);
    bool has_enough = sw_map_get(&r->sources, source) >= r->max_per_source;
    relay_connection *c = has_enough ? NULL : find_room(r);
    r->accepted++;
    if (!c) {
        dismiss(r, fd, remote, has_enough ? DROP_ADDRESS_FULL : DROP_FULL);
        close(fd);
        return;
    }
    *c = (relay_connection){ .relay = r, .by_age = c->by_age, .fd = fd, .remote = *remote, .source = source };
    sw_map_count_up(&r->sources, source);
    if (!watch(c)) {
        relay_drop(c, DROP_NO_MEMORY);
        return;
    }
    relay_enter_stage(c, RELAY_GREETING, SW_MIN(GREETING_SECONDS, r->idle_secs));
    relay_hear_greeting(c); /* it is often here already */
}
