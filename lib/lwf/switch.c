/* Forwarding. A switch changes no byte of a frame, and learns nothing from one. */
#include "core/endpoint.h"
#include "core/options.h"
#include "core/text.h"
#include "crypto/random.h"
#include "crypto/seen.h"
#include "lwf/frame.h"

enum {
    DEFAULT_RATE = 100000,
    BUCKET_BITS = 14,
    MAX_ROUTES = 16384,
    QUEUE_SLOTS = 1024, /* well within the replay window, which PRIORITY must not outrun */
    PRIORITY_SHARE = 4,
    LOOP_CACHE = 262144,
    LOOP_SECS = 5 + 1, /* ages are in whole seconds */
};

typedef struct {
    uint64_t tag;
    uint8_t name[SW_LWF_CELL_SIZE];
    size_t name_len;
    sw_lwf_neighbour neighbour;
} route;

typedef struct {
    sw_lwf_neighbour neighbour;
    size_t len;
    uint8_t frame[SW_LWF_MAX_MTU];
} slot;

typedef struct {
    size_t first, count;
    slot slots[QUEUE_SLOTS];
} queue;

typedef struct {
    unsigned streak; /* of urgent frames */
    queue urgent, ordinary;
} lane;

struct sw_lwf_switch {
    bool has_local, forward;
    uint8_t local[SW_LWF_CELL_SIZE];
    uint64_t frame_cost, bucket_key, full_at[1 << BUCKET_BITS]; /* when each bucket will have refilled */
    sw_buffer routes;
    sw_seen recent;
    uint64_t swept_second, forwarded;
    lane lanes[2]; /* large, but only what a backlog has touched takes memory */
};

SW_FIRST_RELEASED(sw_lwf_switch_options, max_rate, 24);

sw_status sw_lwf_switch_new(const sw_lwf_switch_options *options, sw_lwf_switch **out)
{
    *out = NULL;
    sw_lwf_switch_options ours;
    if (!options || !SW_OPTIONS_READ(sw_lwf_switch_options, &ours, options))
        return SW_ERR_ARGUMENT;
    sw_lwf_switch *sw = *out = calloc(1, sizeof *sw);
    if (!sw)
        return SW_ERR_NO_MEMORY;
    sw->has_local = ours.local;
    if (ours.local)
        memcpy(sw->local, ours.local, sizeof sw->local);
    sw->forward = ours.forward;
    sw->frame_cost = SW_SECOND / (ours.max_rate ? ours.max_rate : DEFAULT_RATE);
    sw_random(&sw->bucket_key, sizeof sw->bucket_key);
    return SW_OK;
}

void sw_lwf_switch_free(sw_lwf_switch *sw)
{
    if (!sw)
        return;
    sw_buffer_release(&sw->routes);
    sw_seen_release(&sw->recent);
    free(sw);
}

static size_t route_count(const sw_lwf_switch *sw)
{
    return sw->routes.len / sizeof(route);
}

static const route *route_at(const sw_lwf_switch *sw, size_t index)
{
    return (const route *)(void *)sw->routes.data + index;
}

sw_status sw_lwf_switch_add_route(sw_lwf_switch *sw, uint64_t tag, sw_text name, const sw_lwf_neighbour *to)
{
    route added = { .tag = tag, .name_len = name.len, .neighbour = *to };
    if (name.len && name.len != SW_LWF_CELL_SIZE && name.len != SW_LWF_HINT_SIZE)
        return SW_ERR_ARGUMENT;
    if (route_count(sw) == MAX_ROUTES)
        return SW_ERR_LIMIT;
    if (name.len)
        memcpy(added.name, name.at, name.len);
    return sw_buffer_try_add(&sw->routes, &added, sizeof added) ? SW_OK : SW_ERR_NO_MEMORY;
}

void sw_lwf_switch_remove_routes(sw_lwf_switch *sw, uint64_t tag)
{
    for (size_t i = route_count(sw); i-- > 0;)
        if (route_at(sw, i)->tag == tag)
            sw_buffer_remove(&sw->routes, i * sizeof(route), sizeof(route));
}

/* The longest name that matches, and of those the newest. */
static const route *find_route(const sw_lwf_switch *sw, const sw_lwf_header *header)
{
    const route *best = NULL;
    for (size_t i = 0; i < route_count(sw); i++) {
        const route *r = route_at(sw, i);
        const uint8_t *name =
            r->name_len == SW_LWF_CELL_SIZE ? header->destination : header->destination_hint;
        if ((!best || r->name_len >= best->name_len) && memcmp(r->name, name, r->name_len) == 0)
            best = r;
    }
    return best;
}

static bool is_neighbour(const sw_lwf_switch *sw, const sw_lwf_neighbour *from)
{
    for (size_t i = 0; i < route_count(sw); i++)
        if (sw_lwf_same_neighbour(&route_at(sw, i)->neighbour, from))
            return true;
    return false;
}

/* A bucket holds a second's worth. Addresses that hash alike share one. */
static bool take_token(sw_lwf_switch *sw, const sw_lwf_neighbour *from, uint64_t now)
{
    uint64_t hash = from->interface ? sw_load_le(from->mac, 6) ^ (uint64_t)from->interface << 48
                                    : sw_endpoint_hash(&from->udp);
    uint64_t *full_at = &sw->full_at[hash * (sw->bucket_key | 1) >> (64 - BUCKET_BITS)];
    uint64_t after = SW_MAX(*full_at, now) + sw->frame_cost;
    if (after - now > SW_SECOND)
        return false;
    *full_at = after;
    return true;
}

static queue *queue_for(sw_lwf_switch *sw, sw_lwf_direction direction, sw_text frame)
{
    return frame.at[1] & SW_LWF_PRIORITY ? &sw->lanes[direction].urgent : &sw->lanes[direction].ordinary;
}

static sw_lwf_drop enqueue(queue *q, const sw_lwf_neighbour *neighbour, sw_text frame)
{
    if (q->count == QUEUE_SLOTS)
        return SW_LWF_DROP_QUEUE_FULL;
    if (q->count == 0)
        q->first = 0; /* stay in the slots that are warm */
    slot *s = &q->slots[(q->first + q->count++) % QUEUE_SLOTS];
    s->neighbour = *neighbour;
    s->len = frame.len;
    memcpy(s->frame, frame.at, frame.len);
    return SW_LWF_KEPT;
}

static sw_lwf_drop remember(sw_lwf_switch *sw, sw_text frame, uint64_t now)
{
    if (now / SW_SECOND != sw->swept_second) {
        sw->swept_second = now / SW_SECOND;
        sw_seen_sweep(&sw->recent, now, LOOP_SECS);
    }
    sw_status status = sw_seen_add(&sw->recent, frame, now, LOOP_CACHE);
    if (status == SW_OK)
        return SW_LWF_KEPT;
    return status == SW_ERR_REPLAY ? SW_LWF_DROP_LOOP : SW_LWF_DROP_LOOP_CACHE_FULL;
}

/* An offer of wide fragments must not outlast a link that cannot carry them. */
static bool offers_wide(const sw_lwf_header *header)
{
    return header->type == SW_LWF_HEARTBEAT && header->payload_len > SW_AEAD_TAG_SIZE;
}

static sw_lwf_drop next_hop(sw_lwf_switch *sw, uint64_t now, const sw_lwf_neighbour *from,
                            const sw_lwf_header *header, sw_text frame, sw_lwf_neighbour *to)
{
    if (!is_neighbour(sw, from))
        return SW_LWF_DROP_UNROUTED_SOURCE;
    const route *r = find_route(sw, header);
    if (!r)
        return SW_LWF_DROP_NO_ROUTE;
    if (sw_lwf_same_neighbour(&r->neighbour, from))
        return SW_LWF_DROP_LOOP;
    if (!sw_lwf_is_stream(&r->neighbour) && (frame.len > SW_LWF_MAX_MTU || offers_wide(header)))
        return SW_LWF_DROP_LENGTH;
    *to = r->neighbour;
    return remember(sw, frame, now);
}

static sw_lwf_drop decide(sw_lwf_switch *sw, uint64_t now, const sw_lwf_neighbour *from, bool unicast,
                          sw_text frame, sw_lwf_direction *direction, sw_lwf_neighbour *to)
{
    sw_lwf_header header;
    sw_lwf_drop drop = sw_lwf_frame_read(frame, &header);
    if (drop)
        return drop;
    *direction = SW_LWF_TO_NODE;
    if (sw->has_local && sw_lwf_same_cell(header.destination, sw->local))
        return SW_LWF_KEPT;
    if (!sw->forward || !(header.flags & SW_LWF_RELAY))
        return SW_LWF_DROP_NOT_OURS;
    *direction = SW_LWF_TO_NEIGHBOUR;
    return unicast ? next_hop(sw, now, from, &header, frame, to) : SW_LWF_DROP_BROADCAST;
}

sw_lwf_drop sw_lwf_switch_route(sw_lwf_switch *sw, uint64_t now_ns, const sw_lwf_neighbour *from,
                                sw_text frame, sw_lwf_direction *direction, sw_lwf_neighbour *to)
{
    sw_lwf_drop drop = decide(sw, now_ns, from, true, frame, direction, to);
    if (!drop && *direction == SW_LWF_TO_NEIGHBOUR)
        sw->forwarded++;
    return drop;
}

sw_lwf_drop sw_lwf_switch_recv(sw_lwf_switch *sw, uint64_t now_ns, const sw_lwf_neighbour *from, bool unicast,
                               sw_text frame)
{
    if (!take_token(sw, from, now_ns))
        return SW_LWF_DROP_RATE;
    if (from->interface && frame.len >= SW_LWF_HEADER_SIZE)
        frame.len = SW_MIN(frame.len, sw_lwf_frame_length((const uint8_t *)frame.at));
    if (frame.len > SW_LWF_MAX_MTU)
        return SW_LWF_DROP_LENGTH;
    sw_lwf_direction direction;
    sw_lwf_neighbour neighbour = *from;
    sw_lwf_drop drop = decide(sw, now_ns, from, unicast, frame, &direction, &neighbour);
    if (!drop)
        drop = enqueue(queue_for(sw, direction, frame), &neighbour, frame);
    if (!drop && direction == SW_LWF_TO_NEIGHBOUR)
        sw->forwarded++;
    return drop;
}

sw_lwf_drop sw_lwf_switch_send(sw_lwf_switch *sw, const sw_lwf_neighbour *to, sw_text frame)
{
    if (frame.len < SW_LWF_OVERHEAD || frame.len > SW_LWF_MAX_MTU)
        return SW_LWF_DROP_LENGTH;
    return enqueue(queue_for(sw, SW_LWF_TO_NEIGHBOUR, frame), to, frame);
}

uint8_t *sw_lwf_switch_take(sw_lwf_switch *sw, sw_lwf_direction direction, sw_lwf_neighbour *neighbour,
                            size_t *len)
{
    lane *l = &sw->lanes[direction == SW_LWF_TO_NEIGHBOUR];
    bool urgent = l->urgent.count && (l->streak < PRIORITY_SHARE || !l->ordinary.count);
    queue *q = urgent ? &l->urgent : &l->ordinary;
    if (!q->count)
        return NULL;
    l->streak = urgent && l->ordinary.count ? l->streak + 1 : 0;
    slot *s = &q->slots[q->first];
    q->first = (q->first + 1) % QUEUE_SLOTS;
    q->count--;
    *neighbour = s->neighbour;
    *len = s->len;
    return s->frame;
}

uint64_t sw_lwf_switch_forwarded(const sw_lwf_switch *sw)
{
    return sw->forwarded;
}
