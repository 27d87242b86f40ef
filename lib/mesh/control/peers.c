#include "mesh/control/peers.h"

#include "crypto/random.h"
#include "mesh/control/handshake.h"
#include "mesh/control/path.h"
#include "mesh/control/punch.h"
#include "mesh/control/session.h"

enum { MAX_KEPT = 1024 }; /* peers that a member remembers while it has no link to them */

sw_mesh_peer *sw_mesh_peer_add(sw_mesh *m, const sw_mesh_entry *entry)
{
    sw_mesh_peer *peer = calloc(1, sizeof *peer);
    if (!peer)
        return NULL;
    peer->entry = *entry;
    m->peers[entry->id] = peer;
    m->peer_count++;
    LIST_INSERT_HEAD(&m->all_peers, peer, all);
    return peer;
}

static void forget_least_used(sw_mesh *m)
{
    sw_mesh_peer *oldest = NULL;
    for (sw_mesh_peer *peer = LIST_FIRST(&m->all_peers); peer; peer = LIST_NEXT(peer, all))
        if (!peer->link && (!oldest || peer->used_at < oldest->used_at))
            oldest = peer;
    if (oldest)
        sw_mesh_peer_free(m, oldest);
}

sw_mesh_peer *sw_mesh_peer_for(sw_mesh *m, uint16_t id)
{
    sw_mesh_entry entry;
    if (m->peers[id])
        return m->peers[id];
    if (sw_mesh_is_hub(m) || id == m->id || !sw_mesh_roster_entry(&m->roster, id, &entry))
        return NULL;
    if (m->peer_count >= MAX_KEPT)
        forget_least_used(m);
    return sw_mesh_peer_add(m, &entry);
}

bool sw_mesh_peer_set_key(sw_mesh_peer *peer, const sw_mesh_public_key *key)
{
    uint8_t hash[SW_MESH_HASH_SIZE];
    sw_mesh_key_hash(hash, key);
    if (memcmp(hash, peer->entry.key_hash, sizeof hash) != 0)
        return false;
    if (!peer->key)
        peer->key = malloc(sizeof *peer->key);
    if (peer->key)
        *peer->key = *key;
    return peer->key;
}

void sw_mesh_peer_free(sw_mesh *m, sw_mesh_peer *peer)
{
    if (peer->link)
        sw_mesh_link_free(m, peer->link);
    LIST_REMOVE(peer, all);
    m->peers[peer->entry.id] = NULL;
    m->peer_count--;
    free(peer->key);
    sw_wipe_and_free(peer, sizeof *peer);
}

sw_mesh_control_link *sw_mesh_link_of(sw_mesh *m, uint64_t now, sw_mesh_peer *peer)
{
    if (!peer || peer->link)
        return peer ? peer->link : NULL;
    sw_mesh_control_link *link = calloc(1, sizeof *link);
    if (!link)
        return NULL;
    link->peer = peer;
    link->made_at = now;
    link->incarnation = 1 + (uint32_t)sw_random_below(UINT32_MAX);
    link->why = SW_MESH_WHY_LOOKING;
    link->reported_path = SW_MESH_NO_PATH;
    LIST_INSERT_HEAD(&m->all_links, link, all);
    peer->link = link;
    peer->used_at = now;
    return link;
}

void sw_mesh_link_free(sw_mesh *m, sw_mesh_control_link *link)
{
    sw_mesh_punch_stop(m, link);
    sw_mesh_paths_clear(m, link);
    sw_mesh_handshake_clear(m, link);
    sw_mesh_session_drop(m, link, &link->current);
    sw_mesh_session_drop(m, link, &link->next);
    sw_mesh_session_drop(m, link, &link->previous);
    sw_mesh_tell_datapath(m, &(sw_mesh_change){ .kind = SW_MESH_DROP_LINK, .peer = link->peer->entry.id });
    sw_lewes_kcp_free(link->stream);
    LIST_REMOVE(link, all);
    link->peer->link = NULL;
    free(link);
}
