#include "services/subnetra/control/carriers.h"

#include <netinet/tcp.h>
#include <unistd.h>

#include "os/clock.h"
#include "services/subnetra/messages.h"

enum {
    GREETING_MS = 4000,
    IDLE_MS = 10000,
    SLOT_BITS = 16,
    /* TCP inside TCP copes with loss far better than with a long queue. */
    MAX_BACKLOG = 64 << 10,
    UNSENT_IN_KERNEL = 32 << 10,
};

struct subnetra_carrier {
    subnetra_carriers *owner;
    uint64_t number; /* its slot, below a count that tells it from earlier ones there */
    uint16_t member; /* on a hub, whose path it is or was last */
    bool proved;     /* on a hub it is a member's path; on a member it has been greeted */
    rt_stream stream;
    TAILQ_ENTRY(subnetra_carrier) by_age;
};

static size_t slot_of(uint64_t number)
{
    return (size_t)(number % (1U << SLOT_BITS));
}

static void close_carrier(subnetra_carrier *carrier)
{
    subnetra_carriers *c = carrier->owner;
    if (!carrier->proved)
        TAILQ_REMOVE(&c->unproved, carrier, by_age);
    if (c->open == carrier)
        c->open = NULL;
    c->all[slot_of(carrier->number)] = NULL;
    rt_stream_close(&carrier->stream);
    free(carrier);
}

static void prove(subnetra_carrier *carrier)
{
    if (!carrier->proved)
        TAILQ_REMOVE(&carrier->owner->unproved, carrier, by_age);
    carrier->proved = true;
}

static void keep_open(subnetra_carrier *carrier)
{
    rt_stream_expire_at(&carrier->stream, os_now() + IDLE_MS * SW_MILLISECOND);
}

static void on_end(void *context, sw_status why)
{
    subnetra_carrier *carrier = context;
    subnetra_carriers *c = carrier->owner;
    bool was_open = c->open == carrier;
    (void)why;
    close_carrier(carrier);
    if (was_open)
        c->on_connection(c->context, NULL);
}

/* Of the connections that a member has dialled, the first to be greeted is kept. */
static void on_greeting(subnetra_carrier *carrier, sw_text frame)
{
    subnetra_carriers *c = carrier->owner;
    sw_endpoint endpoint = sw_mesh_tcp_endpoint(carrier->number);
    if (c->open || !sw_text_is(frame, SUBNETRA_CARRIER_GREETING)) {
        close_carrier(carrier);
        return;
    }
    prove(carrier);
    keep_open(carrier);
    c->open = carrier;
    c->on_connection(c->context, &endpoint);
}

static void on_frame(void *context, uint8_t *frame, size_t len)
{
    subnetra_carrier *carrier = context;
    subnetra_carriers *c = carrier->owner;
    sw_endpoint from = sw_mesh_tcp_endpoint(carrier->number);
    if (!c->is_hub && !carrier->proved) {
        on_greeting(carrier, sw_bytes(frame, len));
        return;
    }
    if (!c->is_hub)
        keep_open(carrier);
    c->on_datagram(c->context, &from, sw_bytes(frame, len));
}

static bool on_drained(void *context)
{
    (void)context;
    return false;
}

void subnetra_carriers_start(subnetra_carriers *c, struct event_base *base)
{
    c->streams = (rt_streams){ base, SW_MESH_MAX_DATAGRAM, on_frame, on_end, .on_drained = on_drained };
    TAILQ_INIT(&c->unproved);
}

/* Anyone can ask a hub for one, so the oldest that is no member's path gives way. Returns c->limit if none.
 */
static size_t find_slot(subnetra_carriers *c)
{
    for (size_t slot = 0; slot < c->limit; slot++)
        if (!c->all[slot])
            return slot;
    subnetra_carrier *oldest = TAILQ_FIRST(&c->unproved);
    if (!oldest)
        return c->limit;
    size_t slot = slot_of(oldest->number);
    close_carrier(oldest);
    return slot;
}

void subnetra_carriers_add(subnetra_carriers *c, int fd)
{
    size_t slot = find_slot(c);
    subnetra_carrier *carrier = slot < c->limit ? malloc(sizeof *carrier) : NULL;
    if (!carrier) {
        close(fd);
        return;
    }
    *carrier = (subnetra_carrier){ .owner = c, .number = ++c->generation << SLOT_BITS | slot };
    os_socket_set(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_IN_KERNEL);
    if (!rt_stream_open(&carrier->stream, &c->streams, fd, carrier)) {
        free(carrier);
        return;
    }
    c->all[slot] = carrier;
    TAILQ_INSERT_TAIL(&c->unproved, carrier, by_age);
    rt_stream_expire_at(&carrier->stream, os_now() + (c->is_hub ? IDLE_MS : GREETING_MS) * SW_MILLISECOND);
    rt_stream_send(&carrier->stream, SUBNETRA_CARRIER_GREETING, strlen(SUBNETRA_CARRIER_GREETING));
}

static subnetra_carrier *find(const subnetra_carriers *c, const sw_endpoint *endpoint)
{
    uint64_t number = sw_load_be(endpoint->ip + 8, 8);
    subnetra_carrier *carrier = slot_of(number) < c->limit ? c->all[slot_of(number)] : NULL;
    return carrier && carrier->number == number ? carrier : NULL;
}

void subnetra_carriers_assign(subnetra_carriers *c, const sw_endpoint *path, uint16_t member)
{
    subnetra_carrier *carrier = find(c, path);
    if (!carrier || (carrier->proved && carrier->member == member))
        return;
    for (size_t slot = 0; slot < c->limit; slot++) {
        subnetra_carrier *former = c->all[slot];
        if (former && former->proved && former->member == member) {
            former->proved = false;
            TAILQ_INSERT_HEAD(&c->unproved, former, by_age);
        }
    }
    carrier->member = member;
    prove(carrier);
}

void subnetra_carriers_send(subnetra_carriers *c, const sw_endpoint *to, sw_text datagram)
{
    subnetra_carrier *carrier = find(c, to);
    if (!carrier || sw_queue_len(&carrier->stream.out) > MAX_BACKLOG)
        return;
    if (c->is_hub)
        keep_open(carrier);
    void *frame = rt_stream_reserve(&carrier->stream, datagram.len);
    if (!frame)
        return;
    rt_stream_commit(&carrier->stream, memcpy(frame, datagram.at, datagram.len), datagram.len);
    rt_stream_wake(&carrier->stream);
}

void subnetra_carriers_close_all(subnetra_carriers *c)
{
    for (size_t slot = 0; slot < c->limit; slot++)
        if (c->all[slot])
            close_carrier(c->all[slot]);
}
