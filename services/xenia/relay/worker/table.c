/* Who is connected, and until when. */
#include <errno.h>
#include <unistd.h>

#include "crypto/random.h"
#include "crypto/sha256.h"
#include "os/clock.h"
#include "os/tcp.h"
#include "services/xenia/relay/worker/relay.h"

/* What a connection is told as it is dropped, if anything. */
static const uint8_t last_answers[DROP_REASONS] = {
    [DROP_FULL] = XENIA_FULL,
    [DROP_ADDRESS_FULL] = XENIA_FULL,
    [DROP_DISPLACED] = XENIA_FULL,
    [DROP_CHANNEL_TAKEN] = XENIA_FULL,
    [DROP_NO_SUCH_CHANNEL] = XENIA_NO_SUCH_CHANNEL,
    [DROP_EXPIRED] = XENIA_EXPIRED,
};

bool relay_table_init(relay *r)
{
    size_t count = r->settings->max_connections;
    sw_random(r->hash_key, sizeof r->hash_key);
    r->connections = calloc(count, sizeof *r->connections);
    if (!r->connections)
        return false;
    for (size_t i = count; i-- > 0;)
        SLIST_INSERT_HEAD(&r->unused, &r->connections[i], unused);
    r->counts[RELAY_UNUSED] = count;
    return sw_map_init(&r->channels, count) == SW_OK;
}

/* The listener has made room. */
relay_connection *relay_add(relay *r, int fd, const sw_endpoint *remote)
{
    relay_connection *c = SLIST_FIRST(&r->unused);
    SLIST_REMOVE_HEAD(&r->unused, unused);
    *c = (relay_connection){ .relay = r, .fd = fd, .remote = *remote };
    rt_listener_add(&r->listener, &c->client, c, remote);
    return c;
}

/* Strangers choose what the table holds, so they must not be able to choose where. */
uint64_t relay_hash(const relay *r, const uint8_t channel[XENIA_CHANNEL_SIZE])
{
    uint8_t input[sizeof r->hash_key + XENIA_CHANNEL_SIZE], digest[SW_SHA256_SIZE];
    memcpy(input, r->hash_key, sizeof r->hash_key);
    memcpy(input + sizeof r->hash_key, channel, XENIA_CHANNEL_SIZE);
    sw_sha256(digest, input, sizeof input);
    return sw_load_le(digest, sizeof(uint64_t));
}

/* Answers are the first bytes on a connection, so there is always room for them. */
bool relay_answer(int fd, uint8_t answer)
{
    const uint8_t frame[] = { 0, 0, 0, 1, answer };
    return os_tcp_write(fd, frame, sizeof frame) == (ssize_t)sizeof frame;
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
    r->counts[c->stage]--;
    c->stage = stage;
    r->counts[stage]++;
    if (stage == RELAY_WAITING)
        sw_map_put(&r->channels, c->channel, number);
}

void relay_enter_stage(relay_connection *c, relay_stage stage, uint32_t seconds)
{
    move(c, stage);
    c->deadline = os_now() + seconds * SW_SECOND;
    rt_event_at(&c->timer, c->deadline);
}

/* ---- Leaving ---- */

static void release(relay_connection *c)
{
    rt_listener_remove(&c->relay->listener, &c->client);
    rt_event_release(&c->readable);
    rt_event_release(&c->writable);
    rt_event_release(&c->timer);
    sw_buffer_release(&c->backlog.bytes);
    close(c->fd);
    move(c, RELAY_UNUSED);
    SLIST_INSERT_HEAD(&c->relay->unused, c, unused);
}

void relay_close(relay_connection *c)
{
    if (c->partner)
        release(c->partner);
    release(c);
}

void relay_refuse(relay *r, int fd, const sw_endpoint *remote, relay_reason reason)
{
    relay_report_drop(r, remote, reason);
    if (!last_answers[reason])
        return;
    /* Closing over unread bytes sends a reset, which may overtake the answer. */
    char unread[4096];
    if (read(fd, unread, sizeof unread) >= 0 || errno == EAGAIN)
        relay_answer(fd, last_answers[reason]);
}

void relay_drop(relay_connection *c, relay_reason reason)
{
    relay_refuse(c->relay, c->fd, &c->remote, reason);
    relay_close(c);
}
