/* A datapath's links, keys and routes. The control may be wrong, and must not be able to break them. */
#include "mesh/datapath/links.h"

#include "crypto/random.h"

enum { REPORT_MS = 1000, REPORT_HELD_MS = 200, MAX_KEYS = SW_MESH_SLOTS * SW_SUBNETRA_MAX_PEERS };

sw_mesh_datapath *sw_mesh_datapath_new(sw_subnetra_node *node, sw_mesh_event_handler *on_event, void *context)
{
    sw_mesh_datapath *d = calloc(1, sizeof *d);
    if (!d)
        return NULL;
    d->node = node;
    d->on_event = on_event;
    d->context = context;
    sw_random(&d->source_salt, sizeof d->source_salt);
    if (sw_map_reserve(&d->by_link_id, 1) == SW_OK)
        return d;
    free(d);
    return NULL;
}

sw_mesh_link *sw_mesh_link_for(sw_mesh_datapath *d, uint16_t peer)
{
    if (!d->links[peer]) {
        d->links[peer] = calloc(1, sizeof(sw_mesh_link));
        if (d->links[peer])
            d->links[peer]->peer = peer;
    }
    return d->links[peer];
}

void sw_mesh_report_traffic(sw_mesh_datapath *d, uint64_t now, sw_mesh_link *link)
{
    if (now < link->report_at)
        return;
    const sw_mesh_keys *keys = sw_mesh_sending_keys(link);
    sw_mesh_event event = { SW_MESH_TRAFFIC, link->peer,
                            .header = { .slot = link->state.slot, .counter = keys ? keys->counter : 0 } };
    bool told = d->on_event(d->context, &event, (sw_text){ 0 });
    link->report_at = now + (keys && told ? REPORT_MS : REPORT_HELD_MS) * SW_MILLISECOND;
}

sw_mesh_held *sw_mesh_take_held(sw_mesh_datapath *d, sw_mesh_link *link)
{
    sw_mesh_held *held = link->first_held;
    link->first_held = held->next;
    link->held_count--;
    d->held_count--;
    return held;
}

void sw_mesh_drop_held(sw_mesh_datapath *d, sw_mesh_link *link)
{
    sw_mesh_held *held = sw_mesh_take_held(d, link);
    d->node->counters[sw_mesh_no_key_counter(held->counter)]++;
    free(held);
}

static void drop_keys(sw_mesh_datapath *d, sw_mesh_link *link, size_t slot)
{
    sw_mesh_keys *keys = link->keys[slot];
    if (!keys)
        return;
    sw_map_remove(&d->by_link_id, keys->receive.link_id, link->peer);
    d->key_count--;
    sw_wipe_and_free(keys, sizeof *keys);
    link->keys[slot] = NULL;
}

/* The node's own record of a peer outlasts its links. */
static void keep_counters(const sw_mesh_datapath *d, const sw_mesh_link *link)
{
    sw_subnetra_peer *peer = sw_subnetra_peer_by_id(&d->node->peers, link->peer);
    if (!peer || !link->counters.last_seen)
        return;
    peer->seen = true;
    peer->last_seen = SW_MAX(peer->last_seen, link->counters.last_seen);
    peer->rx_packets += link->counters.rx_packets;
    peer->rx_bytes += link->counters.rx_bytes;
    peer->tx_packets += link->counters.tx_packets;
    peer->tx_bytes += link->counters.tx_bytes;
}

static void drop_link(sw_mesh_datapath *d, uint16_t peer)
{
    sw_mesh_link *link = d->links[peer];
    if (!link)
        return;
    for (size_t slot = 0; slot < SW_MESH_SLOTS; slot++)
        drop_keys(d, link, slot);
    while (link->first_held)
        sw_mesh_drop_held(d, link);
    for (sw_mesh_link **at = &d->waiting; link->is_waiting; at = &(*at)->next_waiting) {
        if (*at == link) {
            *at = link->next_waiting;
            break;
        }
    }
    keep_counters(d, link);
    free(link->halves);
    free(link);
    d->links[peer] = NULL;
}

static void forget_all(sw_mesh_datapath *d)
{
    for (uint32_t peer = 1; peer <= UINT16_MAX; peer++)
        drop_link(d, (uint16_t)peer);
    sw_subnetra_policy_release(&d->routes);
}

void sw_mesh_datapath_free(sw_mesh_datapath *d)
{
    if (!d)
        return;
    forget_all(d);
    sw_map_release(&d->by_link_id);
    free(d);
}

static sw_status set_keys(sw_mesh_datapath *d, sw_mesh_link *link, const sw_mesh_change *change)
{
    uint32_t link_id = change->keys.receive.link_id;
    drop_keys(d, link, sw_mesh_slot_of(link_id));
    if (sw_map_get(&d->by_link_id, link_id))
        return SW_ERR_ARGUMENT;
    if (d->key_count == MAX_KEYS)
        return SW_ERR_LIMIT;
    if (sw_map_reserve(&d->by_link_id, d->key_count + 1) != SW_OK)
        return SW_ERR_NO_MEMORY;
    sw_mesh_keys *keys = calloc(1, sizeof *keys);
    if (!keys)
        return SW_ERR_NO_MEMORY;
    keys->send = change->keys.send;
    keys->receive = change->keys.receive;
    link->keys[sw_mesh_slot_of(link_id)] = keys;
    sw_map_put(&d->by_link_id, link_id, link->peer);
    d->key_count++;
    return SW_OK;
}

static sw_status set_link(sw_mesh_link *link, const sw_mesh_link_state *state)
{
    if (state->slot >= SW_MESH_SLOTS || state->network_count > SW_MESH_MAX_NETWORKS ||
        state->mtu < SW_MESH_BASE_DATAGRAM - SW_MESH_OVERHEAD)
        return SW_ERR_ARGUMENT;
    for (size_t i = 0; i < state->network_count; i++)
        if (state->networks[i].prefix > 32)
            return SW_ERR_ARGUMENT;
    link->state = *state;
    return SW_OK;
}

static sw_status change_link(sw_mesh_datapath *d, const sw_mesh_change *change)
{
    if (!change->peer || change->peer == d->self.id)
        return SW_ERR_ARGUMENT;
    sw_mesh_link *link = sw_mesh_link_for(d, change->peer);
    if (!link)
        return SW_ERR_NO_MEMORY;
    d->may_release = true;
    if (change->kind == SW_MESH_SET_KEYS)
        return set_keys(d, link, change);
    if (change->kind == SW_MESH_SET_LINK)
        return set_link(link, &change->link);
    drop_keys(d, link, change->slot % SW_MESH_SLOTS);
    return SW_OK;
}

static sw_status change_route(sw_mesh_datapath *d, const sw_mesh_change *change)
{
    if (change->route.prefix > 32)
        return SW_ERR_ARGUMENT;
    if (change->kind == SW_MESH_DROP_ROUTE) {
        sw_subnetra_policy_remove(&d->routes, change->route);
        return SW_OK;
    }
    if (d->routes.count >= 2 * (size_t)SW_SUBNETRA_MAX_RULES) /* the old and the new, during a change */
        return SW_ERR_LIMIT;
    sw_subnetra_rule rule = { .dst = change->route, .forward = change->peer, .target = change->peer };
    return sw_subnetra_policy_put(&d->routes, &rule);
}

sw_status sw_mesh_datapath_change(sw_mesh_datapath *d, const sw_mesh_change *change)
{
    switch (change->kind) {
    case SW_MESH_SET_SELF:
        forget_all(d);
        d->self = change->self;
        return SW_OK;
    case SW_MESH_SET_PORT:
        d->port = change->port;
        return SW_OK;
    case SW_MESH_SET_KEYS:
    case SW_MESH_DROP_KEYS:
    case SW_MESH_SET_LINK:
        return change_link(d, change);
    case SW_MESH_DROP_LINK:
        drop_link(d, change->peer);
        return SW_OK;
    case SW_MESH_SET_ROUTE:
    case SW_MESH_DROP_ROUTE:
        return change_route(d, change);
    }
    return SW_ERR_ARGUMENT;
}

const sw_mesh_link_counters *sw_mesh_link_counters_of(const sw_mesh_datapath *d, uint16_t peer)
{
    return d->links[peer] ? &d->links[peer]->counters : NULL;
}

const sw_mesh_counters *sw_mesh_counters_of(const sw_mesh_datapath *d)
{
    return &d->counters;
}
