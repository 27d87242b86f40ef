/* A session's life, and its place in a gateway's table. */
#include "core/util.h"
#include "crypto/random.h"
#include "lewes/handshake.h"

enum { EVICTION_CANDIDATES = 64 };

/* ---- The table ---- */

static uint32_t look_up(const sw_lewes_node *node, const sw_map *map, uint64_t key)
{
    return map->slots ? sw_map_get(map, key * node->scatter) : 0;
}

sw_lp_peer *sw_lp_find(const sw_lewes_node *node, uint32_t index)
{
    uint32_t slot = look_up(node, &node->by_index, index);
    return slot ? node->peers[slot - 1] : NULL;
}

uint32_t sw_lp_free_index(const sw_lewes_node *node)
{
    uint8_t bytes[4];
    uint32_t index;
    do {
        sw_random(bytes, sizeof bytes);
        index = (uint32_t)sw_load_le(bytes, sizeof bytes);
    } while (!index || sw_lp_find(node, index));
    return index;
}

static bool is_crowded(const sw_lewes_node *node)
{
    return node->counters[SW_LEWES_PENDING_HANDSHAKES] >= node->options.max_handshakes;
}

/* The oldest handshake whose address would still hold no fewer than `origin`. A hello costs its sender
 * nothing, so without this a few addresses could keep all others out. */
static sw_lp_peer *find_greedier(const sw_lewes_node *node, uint64_t origin)
{
    uint32_t held = look_up(node, &node->by_origin, origin);
    sw_lp_peer *peer = TAILQ_FIRST(&node->pending);
    for (unsigned i = 0; peer && i < EVICTION_CANDIDATES; i++, peer = TAILQ_NEXT(peer, by_age))
        if (look_up(node, &node->by_origin, peer->origin) > held + 1)
            return peer;
    return NULL;
}

bool sw_lp_may_greet(const sw_lewes_node *node, uint64_t origin)
{
    return look_up(node, &node->by_origin, origin) < node->options.max_handshakes_per_address &&
           (!is_crowded(node) || find_greedier(node, origin));
}

static void list_index(const sw_lp_peer *peer, uint32_t index)
{
    if (peer->slot && index)
        sw_map_put(&peer->node->by_index, index * peer->node->scatter, peer->slot);
}

static void unlist_index(const sw_lp_peer *peer, uint32_t index)
{
    if (peer->slot && index)
        sw_map_remove(&peer->node->by_index, index * peer->node->scatter, peer->slot);
}

static void place(sw_lp_peer *peer, uint32_t slot)
{
    peer->slot = slot;
    peer->node->peers[slot - 1] = peer;
    list_index(peer, peer->keys.current.index);
    list_index(peer, peer->keys.demoted.index);
}

static void uncount_handshake(sw_lp_peer *peer)
{
    sw_lewes_node *node = peer->node;
    sw_map_count_down(&node->by_origin, peer->origin * node->scatter);
    TAILQ_REMOVE(&node->pending, peer, by_age);
    node->counters[SW_LEWES_PENDING_HANDSHAKES]--;
}

static bool evict(sw_lewes_node *node)
{
    sw_lp_peer *idlest = TAILQ_FIRST(&node->idle[TAILQ_EMPTY(&node->idle[false])]);
    if (!idlest)
        return false;
    sw_lp_peer_end(idlest);
    node->counters[SW_LEWES_SESSIONS_REMOVED]++;
    return true;
}

/* It makes room for two indexes a peer, so that a rekey cannot fail for want of memory. */
static sw_status make_room(sw_lewes_node *node)
{
    if (node->peer_count >= node->options.max_sessions && !evict(node))
        return SW_ERR_BUSY;
    if (!node->scatter) {
        sw_random(&node->scatter, sizeof node->scatter);
        node->scatter |= 1;
    }
    if (node->peer_count == node->peer_capacity) {
        size_t capacity = SW_MAX(16, 2 * node->peer_capacity);
        sw_lp_peer **grown = reallocarray(node->peers, capacity, sizeof(sw_lp_peer *));
        if (!grown)
            return SW_ERR_NO_MEMORY;
        node->peers = grown;
        node->peer_capacity = capacity;
    }
    sw_status status = sw_map_reserve(&node->by_index, 2 * (node->peer_count + 1));
    return status == SW_OK
               ? sw_map_reserve(&node->by_origin, (size_t)node->counters[SW_LEWES_PENDING_HANDSHAKES] + 1)
               : status;
}

sw_status sw_lp_enter(sw_lp_peer *peer)
{
    sw_lewes_node *node = peer->node;
    if (is_crowded(node)) {
        sw_lp_peer_end(find_greedier(node, peer->origin));
        node->counters[SW_LEWES_HANDSHAKES_REMOVED]++;
    }
    sw_status status = make_room(node);
    if (status != SW_OK)
        return status;
    place(peer, (uint32_t)++node->peer_count);
    sw_map_count_up(&node->by_origin, peer->origin * node->scatter);
    TAILQ_INSERT_TAIL(&node->pending, peer, by_age);
    node->counters[SW_LEWES_PENDING_HANDSHAKES]++;
    return SW_OK;
}

static void leave(sw_lp_peer *peer)
{
    sw_lewes_node *node = peer->node;
    if (peer->handshake)
        uncount_handshake(peer);
    else
        node->counters[SW_LEWES_SESSIONS]--;
    if (!peer->links)
        TAILQ_REMOVE(&node->idle[peer->info.admitted], peer, by_age);
    unlist_index(peer, peer->keys.current.index);
    unlist_index(peer, peer->keys.demoted.index);
    sw_lp_peer *last = node->peers[--node->peer_count];
    if (last != peer)
        place(last, peer->slot);
    peer->slot = 0;
}

/* ---- One peer ---- */

sw_lp_peer *sw_lp_peer_new(sw_lewes_node *node, sw_lp_role role, uint64_t now_ns)
{
    sw_lp_peer *peer = malloc(sizeof *peer);
    sw_lp_handshake *handshake = calloc(1, sizeof *handshake);
    if (!peer || !handshake) {
        free(peer);
        free(handshake);
        return NULL;
    }
    *peer =
        (sw_lp_peer){ .node = node, .role = role, .handshake = handshake, .heard_ns = now_ns, .links = 1 };
    peer->info.wire = 1;
    peer->keys.current = (sw_lp_channel){ .aead = &node->aead, .prefix = sw_lp_peer_prefix(peer) };
    return peer;
}

bool sw_lp_peer_set_index(sw_lp_peer *peer, uint32_t index)
{
    if (peer->slot && (!index || sw_lp_find(peer->node, index)))
        return false;
    peer->info.index = peer->keys.current.index = index;
    list_index(peer, index);
    return true;
}

static void drop_handshake(sw_lp_peer *peer)
{
    sw_wipe_and_free(peer->handshake, sizeof *peer->handshake);
    peer->handshake = NULL;
}

void sw_lp_peer_open(sw_lp_peer *peer)
{
    if (peer->slot) {
        uncount_handshake(peer);
        peer->node->counters[SW_LEWES_SESSIONS]++;
    }
    drop_handshake(peer);
}

static void retire(sw_lp_peer *peer)
{
    if (peer->slot)
        leave(peer);
    drop_handshake(peer);
    sw_wipe(&peer->keys, sizeof peer->keys);
    peer->ended = true;
}

void sw_lp_peer_end(sw_lp_peer *peer)
{
    retire(peer);
    if (!peer->links)
        free(peer);
}

void sw_lp_peer_hold(sw_lp_peer *peer)
{
    if (!peer->links++)
        TAILQ_REMOVE(&peer->node->idle[peer->info.admitted], peer, by_age);
}

void sw_lp_peer_release(sw_lp_peer *peer)
{
    bool may_return = peer->info.wire == 1 || peer->info.admitted; /* on a new connection, or by UDP */
    if (!peer->slot || peer->handshake || !may_return)
        retire(peer);
    if (--peer->links)
        return;
    if (peer->ended)
        free(peer);
    else
        TAILQ_INSERT_TAIL(&peer->node->idle[peer->info.admitted], peer, by_age);
}

void sw_lp_peer_touch(sw_lp_peer *peer, uint64_t now_ns)
{
    peer->heard_ns = now_ns;
    if (peer->links)
        return;
    TAILQ_REMOVE(&peer->node->idle[peer->info.admitted], peer, by_age);
    TAILQ_INSERT_TAIL(&peer->node->idle[peer->info.admitted], peer, by_age);
}

static void drop_demoted(sw_lp_peer *peer)
{
    unlist_index(peer, peer->keys.demoted.index);
    sw_wipe(&peer->keys.demoted, sizeof peer->keys.demoted);
}

static bool has_passed(uint32_t ms, uint64_t since_ns, uint64_t now_ns)
{
    return now_ns > since_ns && now_ns - since_ns > ms * SW_MILLISECOND;
}

bool sw_lp_peer_age(sw_lp_peer *peer, uint64_t now_ns)
{
    sw_lewes_node *node = peer->node;
    if (peer->keys.demoted.index && has_passed(node->options.grace_ms, peer->rekeyed_ns, now_ns)) {
        drop_demoted(peer);
        node->counters[SW_LEWES_OLD_KEYS_REMOVED]++;
    }
    uint32_t ms = peer->handshake ? node->options.handshake_timeout_ms : node->options.session_timeout_ms;
    if (!peer->slot || !has_passed(ms, peer->heard_ns, now_ns))
        return !peer->ended;
    ++*(peer->handshake ? &node->counters[SW_LEWES_HANDSHAKES_REMOVED]
                        : &node->counters[SW_LEWES_SESSIONS_REMOVED]);
    sw_lp_peer_end(peer);
    return false;
}

void sw_lp_peer_promote(sw_lp_peer *peer, const sw_lp_channel *channel, uint64_t now_ns)
{
    drop_demoted(peer);
    peer->keys.demoted = peer->keys.current;
    sw_wipe(peer->keys.demoted.send_key, sizeof peer->keys.demoted.send_key);
    peer->info.index = channel->index;
    peer->info.rekeys++;
    peer->rekeyed_ns = now_ns;
    peer->keys.current = *channel;
    peer->keys.current.prefix = sw_lp_peer_prefix(peer);
    list_index(peer, channel->index);
}
