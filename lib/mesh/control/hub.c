#include "mesh/control/hub.h"

#include "core/rate.h"
#include "mesh/control/peers.h"
#include "mesh/control/transmit.h"

enum { QUERY_INTERVAL_MS = 10, QUERY_BURST = 512 };

/* ---- The roster ---- */

static void mark_unsent(sw_mesh_control_link *link, size_t bucket)
{
    link->unsent[bucket / 8] |= (uint8_t)(1U << bucket % 8);
}

static void publish(sw_mesh *m, size_t bucket)
{
    for (sw_mesh_control_link *link = LIST_FIRST(&m->all_links); link; link = LIST_NEXT(link, all)) {
        mark_unsent(link, bucket);
        sw_mesh_wake(m, link);
    }
}

static sw_status edit(sw_mesh *m, const sw_mesh_record *record, bool keep)
{
    uint8_t bucket = sw_mesh_bucket_of(record);
    uint64_t before = m->roster.digests[bucket];
    sw_status status =
        keep ? sw_mesh_roster_put(&m->roster, record) : sw_mesh_roster_remove(&m->roster, record);
    if (m->roster.digests[bucket] != before)
        publish(m, bucket);
    return status;
}

sw_status sw_mesh_hub_set_settings(sw_mesh *m, const sw_mesh_settings *settings)
{
    m->settings = *settings;
    sw_mesh_tell_datapath(m, &(sw_mesh_change){ SW_MESH_SET_PORT, .port = settings->hub_port });
    return edit(m, &(sw_mesh_record){ SW_MESH_SETTINGS, .settings = *settings }, true);
}

static void forget_peer(sw_mesh *m, sw_mesh_peer *peer)
{
    if (peer->link)
        sw_mesh_transmit_on_path(m, peer->link, sw_bytes(&(uint8_t){ SW_MESH_GOODBYE }, 1));
    sw_mesh_peer_free(m, peer);
}

sw_status sw_mesh_hub_put_member(sw_mesh *m, const sw_mesh_entry *entry, const sw_mesh_public_key *key)
{
    sw_mesh_peer *peer = m->peers[entry->id];
    if (peer && memcmp(peer->entry.key_hash, entry->key_hash, sizeof entry->key_hash) != 0)
        forget_peer(m, peer);
    peer = m->peers[entry->id] ? m->peers[entry->id] : sw_mesh_peer_add(m, entry);
    if (!peer || !sw_mesh_peer_set_key(peer, key))
        return SW_ERR_NO_MEMORY;
    peer->entry = *entry;
    return edit(m, &(sw_mesh_record){ SW_MESH_ENTRY, .entry = *entry }, true);
}

sw_status sw_mesh_hub_remove_member(sw_mesh *m, uint16_t id)
{
    if (m->peers[id])
        forget_peer(m, m->peers[id]);
    return edit(m, &(sw_mesh_record){ SW_MESH_ENTRY, .entry.id = id }, false);
}

sw_status sw_mesh_hub_put_route(sw_mesh *m, const sw_mesh_route *route)
{
    return edit(m, &(sw_mesh_record){ SW_MESH_ROUTE, .route = *route }, true);
}

sw_status sw_mesh_hub_remove_route(sw_mesh *m, sw_subnetra_cidr network)
{
    return edit(m, &(sw_mesh_record){ SW_MESH_ROUTE, .route.network = network }, false);
}

static sw_status copy_all_but_routes(sw_mesh_roster *to, const sw_mesh_roster *from)
{
    sw_status status = SW_OK;
    for (size_t bucket = 0; bucket < SW_MESH_BUCKETS && status == SW_OK; bucket++) {
        sw_reader r = sw_mesh_bucket_reader(from, bucket);
        sw_text kept = sw_bytes(r.pos, 0);
        sw_mesh_record record;
        while (sw_mesh_record_next(&r, &record) && record.type != SW_MESH_ROUTE) /* routes come last */
            kept.len = from->buckets[bucket].len - r.left;
        status = sw_mesh_roster_set_bucket(to, (uint8_t)bucket, kept);
    }
    return status;
}

sw_status sw_mesh_hub_set_routes(sw_mesh *m, const sw_mesh_route *routes, size_t count)
{
    sw_mesh_roster fresh = { 0 };
    sw_status status = copy_all_but_routes(&fresh, &m->roster);
    for (size_t i = count; i > 0 && status == SW_OK; i--)
        status = sw_mesh_roster_put(&fresh, &(sw_mesh_record){ SW_MESH_ROUTE, .route = routes[i - 1] });
    if (status != SW_OK) {
        sw_mesh_roster_release(&fresh);
        return status;
    }
    for (size_t bucket = 0; bucket < SW_MESH_BUCKETS; bucket++)
        if (fresh.digests[bucket] != m->roster.digests[bucket])
            publish(m, bucket);
    sw_mesh_roster_release(&m->roster);
    m->roster = fresh;
    return SW_OK;
}

static bool send_bucket(const sw_mesh *m, sw_mesh_control_link *link, size_t bucket)
{
    uint8_t message[2 + SW_MESH_MAX_BUCKET];
    sw_text bytes = sw_buffer_text(&m->roster.buckets[bucket]);
    message[0] = SW_MESH_BUCKET;
    message[1] = (uint8_t)bucket;
    memcpy(message + 2, bytes.at, bytes.len);
    return sw_mesh_stream_has_room(link) && sw_mesh_stream_send(link, sw_bytes(message, 2 + bytes.len));
}

void sw_mesh_hub_poll(const sw_mesh *m, sw_mesh_control_link *link)
{
    if (!link->greeted)
        return;
    for (size_t i = 0; i < sizeof link->unsent; i++) {
        while (link->unsent[i]) {
            if (!send_bucket(m, link, 8 * i + (size_t)__builtin_ctz(link->unsent[i])))
                return;
            link->unsent[i] &= (uint8_t)(link->unsent[i] - 1);
            link->synced = false;
        }
    }
    if (!link->synced)
        link->synced = sw_mesh_stream_send(link, sw_bytes(&(uint8_t){ SW_MESH_SYNCED }, 1));
}

static bool on_hello(const sw_mesh *m, sw_mesh_control_link *link, sw_reader *r)
{
    if (link->greeted || r->left < 8 * (size_t)SW_MESH_BUCKETS)
        return false;
    memset(link->unsent, 0, sizeof link->unsent);
    for (size_t bucket = 0; bucket < SW_MESH_BUCKETS; bucket++)
        if (sw_read_be(r, 8) != m->roster.digests[bucket])
            mark_unsent(link, bucket);
    link->greeted = true;
    return true;
}

/* ---- Introductions ---- */

static bool is_online(const sw_mesh_peer *peer)
{
    return peer->link && peer->link->current && peer->link->path && peer->link->greeted;
}

static sw_endpoint observed(const sw_mesh_peer *peer)
{
    if (!is_online(peer))
        return (sw_endpoint){ 0 };
    const sw_endpoint *remote = &peer->link->path->address.remote;
    return sw_mesh_is_tcp(remote) ? sw_mesh_tcp_endpoint(0) : *remote;
}

static void introduce(sw_mesh *m, sw_mesh_control_link *to, const sw_mesh_peer *other, uint32_t attempt,
                      bool with_key)
{
    uint8_t message[8 + (2 + SW_MESH_MAX_LOCAL) * sizeof(sw_endpoint) + sizeof *other->key];
    sw_writer w = { .pos = message, .left = sizeof message };
    sw_endpoint theirs = observed(other), own = observed(to->peer);
    sw_mesh_hub_poll(m, to); /* so that its roster knows the other first */
    sw_write_be(&w, SW_MESH_INTRODUCE, 1);
    sw_write_be(&w, other->entry.id, 2);
    sw_write_be(&w, attempt, 4);
    sw_endpoint_write(&w, &theirs);
    sw_endpoint_write(&w, &own);
    if (is_online(other))
        sw_mesh_write_endpoints(&w, other->link->local, other->link->local_count);
    else
        sw_mesh_write_endpoints(&w, NULL, 0);
    if (with_key)
        sw_write(&w, other->key, sizeof *other->key);
    if (sw_mesh_stream_has_room(to)) /* else the member asks again */
        sw_mesh_stream_send(to, sw_bytes(message, (size_t)(w.pos - message)));
}

static bool on_query(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, sw_reader *r)
{
    const sw_mesh_peer *other = m->peers[sw_read_be(r, 2)];
    bool with_key = sw_read_be(r, 1) & SW_MESH_QUERY_KEY;
    if (r->err != SW_OK || other == link->peer)
        return false;
    if (!other || !sw_rate_take(&link->query_rate, now, SW_MS(QUERY_INTERVAL_MS), QUERY_BURST))
        return true;
    if (!is_online(other) || !is_online(link->peer)) {
        introduce(m, link, other, 0, with_key);
        return true;
    }
    m->attempts = m->attempts % UINT32_MAX + 1;
    introduce(m, other->link, link->peer, m->attempts, with_key);
    introduce(m, link, other, m->attempts, with_key);
    sw_mesh_stream_poll(m, now, other->link);
    m->deadline = SW_MIN(m->deadline, other->link->deadline);
    return true;
}

bool sw_mesh_hub_on_message(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, sw_reader *r)
{
    switch (sw_read_be(r, 1)) {
    case SW_MESH_HELLO:
        return on_hello(m, link, r);
    case SW_MESH_ADDRESSES:
        link->local_count = sw_mesh_read_endpoints(r, link->local);
        return r->err == SW_OK;
    case SW_MESH_QUERY:
        return on_query(m, now, link, r);
    default:
        return true;
    }
}
