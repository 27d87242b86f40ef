#include "cli/lewes/listener.h"

#include <unistd.h>

#include "crypto/random.h"
#include "os/clock.h"

enum { ACCEPT_BATCH = 16, EVICTION_CANDIDATES = 64 };

/* An odd multiplier loses nothing, and a secret one keeps others from choosing their slots in the table. */
static uint64_t address_of(const lewes_listener *l, const sw_endpoint *remote)
{
    return sw_endpoint_network(remote) * l->address_key;
}

static struct lewes_connections *list_of(const lewes_connection *c)
{
    return c->proved ? &c->listener->proved : &c->listener->unproved;
}

void lewes_connection_close(lewes_connection *c, sw_status why)
{
    lewes_listener *l = c->listener;
    if (l->on_close)
        l->on_close(c, why);
    sw_map_count_down(&l->per_address, c->address);
    l->count--;
    TAILQ_REMOVE(list_of(c), c, by_age);
    lewes_stream_close(&c->stream);
    sw_lewes_link_free(c->link);
    free(c);
}

sw_status lewes_connection_send(lewes_connection *c, sw_text data)
{
    uint8_t packet[SW_LEWES_MAX_PACKET];
    size_t len;
    sw_status status = sw_lewes_link_seal(c->link, data, packet, sizeof packet, &len);
    if (status == SW_OK)
        lewes_stream_send(&c->stream, packet, len);
    return status;
}

void lewes_connection_hold(lewes_connection *c)
{
    lewes_stream_hold(&c->stream);
}

static void keep_alive(lewes_connection *c, uint64_t now)
{
    TAILQ_REMOVE(list_of(c), c, by_age);
    c->proved = true;
    TAILQ_INSERT_TAIL(list_of(c), c, by_age);
    lewes_stream_expire_at(&c->stream, now + c->listener->idle_ms * SW_MILLISECOND);
}

static void take_packet(void *context, uint8_t *packet, size_t len)
{
    lewes_connection *c = context;
    sw_lewes_event event = { .size = sizeof event };
    sw_time time = os_time();
    sw_status status = sw_lewes_link_recv(c->link, time, packet, len, &event);
    if (event.reply_len)
        lewes_stream_send(&c->stream, event.reply, event.reply_len);
    if (status == SW_OK && event.session)
        keep_alive(c, time.now_ns);
    sw_status verdict = c->listener->on_packet(c, status, &event);
    if (status != SW_OK || verdict != SW_OK)
        lewes_connection_close(c, status != SW_OK ? status : verdict);
}

static void take_end(void *connection, sw_status why)
{
    lewes_connection_close(connection, why);
}

/* The oldest in `list` whose address would still hold no fewer connections than the newcomer's. */
static lewes_connection *find_greedier(const lewes_listener *l, const struct lewes_connections *list,
                                       uint32_t held)
{
    lewes_connection *c = TAILQ_FIRST(list);
    for (unsigned i = 0; c && i < EVICTION_CANDIDATES; i++, c = TAILQ_NEXT(c, by_age))
        if (sw_map_get(&l->per_address, c->address) > held + 1)
            return c;
    return NULL;
}

/* Anyone can finish a handshake, so a proved connection gives way too, though only after the others. */
static bool make_room(lewes_listener *l, uint64_t address)
{
    uint32_t held = sw_map_get(&l->per_address, address);
    if (held >= l->max_per_address)
        return false;
    if (l->count < l->max_connections)
        return sw_map_reserve(&l->per_address, l->count + 1) == SW_OK;
    lewes_connection *loser = find_greedier(l, &l->unproved, held);
    if (!loser && !(loser = find_greedier(l, &l->proved, held)))
        return false;
    lewes_connection_close(loser, SW_ERR_BUSY);
    return true;
}

static bool admit(lewes_listener *l, int fd, const sw_endpoint *remote)
{
    uint64_t address = address_of(l, remote);
    lewes_connection *c = make_room(l, address) ? malloc(sizeof *c) : NULL;
    if (!c) {
        close(fd);
        return false;
    }
    *c = (lewes_connection){ .listener = l, .remote = *remote, .address = address, .accepted_ns = os_now() };
    if (!lewes_stream_open(&c->stream, &l->streams, fd, c)) {
        free(c);
        return false;
    }
    l->count++;
    sw_map_count_up(&l->per_address, address);
    TAILQ_INSERT_TAIL(&l->unproved, c, by_age);
    lewes_stream_expire_at(&c->stream, c->accepted_ns + l->handshake_ms * SW_MILLISECOND);
    if (sw_lewes_link_accept(l->node, remote, &c->link) != SW_OK)
        lewes_connection_close(c, SW_ERR_NO_MEMORY);
    return true;
}

static void take_arrival(void *listener, int fd, const sw_endpoint *remote)
{
    lewes_listener *l = listener;
    ++*(admit(l, fd, remote) ? &l->accepted : &l->refused);
}

bool lewes_listener_start(lewes_listener *l, struct event_base *base, int fd)
{
    l->streams = (lewes_streams){ .base = base, .on_packet = take_packet, .on_end = take_end };
    TAILQ_INIT(&l->unproved);
    TAILQ_INIT(&l->proved);
    sw_random(&l->address_key, sizeof l->address_key);
    l->address_key |= 1;
    return sw_map_reserve(&l->per_address, 1) == SW_OK &&
           os_acceptor_start(&l->acceptor, base, fd, ACCEPT_BATCH, take_arrival, l);
}

static void close_all(const struct lewes_connections *list)
{
    for (lewes_connection *c = TAILQ_FIRST(list), *next; c; c = next) {
        next = TAILQ_NEXT(c, by_age);
        lewes_connection_close(c, SW_OK);
    }
}

void lewes_listener_stop(lewes_listener *l)
{
    close_all(&l->unproved);
    close_all(&l->proved);
    os_acceptor_release(&l->acceptor);
    sw_map_release(&l->per_address);
}
