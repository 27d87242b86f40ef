/* The relay's side of rendezvous.h. */
#include <errno.h>
#include <unistd.h>

#include "services/xenia/relay/worker/relay.h"

enum { SIDE_AT = SW_FRAME_PREFIX + XENIA_MAGIC_SIZE, CHANNEL_AT = SIDE_AT + 1 };

/* A host has nothing to say until it is joined. */
void relay_check_waiting(relay_connection *c)
{
    char byte;
    ssize_t n = read(c->fd, &byte, 1);
    if (n >= 0 || errno != EAGAIN)
        relay_drop(c, n > 0 ? DROP_OUT_OF_TURN : DROP_HUNG_UP);
}

/* The news that a host has hung up may be behind this greeting in the queue of events. */
static relay_connection *find_live_host(const relay *r, uint64_t channel)
{
    relay_connection *host = relay_find_host(r, channel);
    if (host)
        relay_check_waiting(host);
    return relay_find_host(r, channel);
}

/* Each host keeps a place for its technician, or hosts could fill the relay and all wait in vain. */
static bool has_room_for_a_pair(const relay *r)
{
    return r->counts[RELAY_JOINED] + 2 * (r->counts[RELAY_WAITING] + 1) <= r->settings->max_connections;
}

static void receive_host(relay_connection *c)
{
    if (find_live_host(c->relay, c->channel))
        relay_drop(c, DROP_CHANNEL_TAKEN);
    else if (!has_room_for_a_pair(c->relay))
        relay_drop(c, DROP_FULL);
    else if (!relay_answer(c->fd, XENIA_WAITING))
        relay_drop(c, DROP_HUNG_UP);
    else
        relay_enter_stage(c, RELAY_WAITING, c->relay->settings->max_wait_secs);
}

static void join(relay_connection *c, relay_connection *partner)
{
    c->partner = partner;
    c->deaf = !relay_answer(c->fd, XENIA_JOINED);
    relay_enter_stage(c, RELAY_JOINED, c->relay->settings->idle_secs);
}

static void receive_technician(relay_connection *c)
{
    relay_connection *host = find_live_host(c->relay, c->channel);
    if (!host) {
        relay_drop(c, DROP_NO_SUCH_CHANNEL);
        return;
    }
    c->relay->sessions++;
    join(host, c);
    join(c, host);
}

/* Judges as much as has arrived, so that a client of some other protocol is not kept waiting. */
static bool could_be_greeting(const uint8_t *bytes, size_t len)
{
    uint8_t start[SIDE_AT];
    sw_store_be(start, XENIA_GREETING_SIZE, SW_FRAME_PREFIX);
    memcpy(start + SW_FRAME_PREFIX, XENIA_MAGIC, XENIA_MAGIC_SIZE);
    return memcmp(bytes, start, SW_MIN(len, sizeof start)) == 0 &&
           (len <= SIDE_AT || bytes[SIDE_AT] == XENIA_AS_HOST || bytes[SIDE_AT] == XENIA_AS_TECHNICIAN);
}

/* Reads no further than the greeting: what follows it is for the partner. */
void relay_read_greeting(relay_connection *c)
{
    ssize_t n = read(c->fd, c->greeting + c->greeting_len, sizeof c->greeting - c->greeting_len);
    if (n < 0 && errno == EAGAIN)
        return;
    if (n <= 0) {
        relay_drop(c, DROP_HUNG_UP);
        return;
    }
    c->greeting_len += (size_t)n;
    if (!could_be_greeting(c->greeting, c->greeting_len)) {
        relay_drop(c, DROP_BAD_GREETING);
    } else if (c->greeting_len == sizeof c->greeting) {
        c->channel = relay_hash(c->relay, c->greeting + CHANNEL_AT);
        rt_listener_prove(&c->relay->listener, &c->client);
        if (c->greeting[SIDE_AT] == XENIA_AS_HOST)
            receive_host(c);
        else
            receive_technician(c);
    }
}
