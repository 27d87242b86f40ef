/* What a member keeps across a restart: the hub's key hash (32) and its own id (2); each bucket, after its
 * length (2); and then for each peer its id (2), flags (1), its last direct endpoint and its public key. */
#include "mesh/control/follow.h"
#include "mesh/control/peers.h"

enum { WAS_LINKED = 1, RESUME_MS = 1000 };

static void save_peer(const sw_mesh_peer *peer, sw_buffer *out)
{
    uint8_t bytes[3 + sizeof(sw_endpoint) + sizeof *peer->key];
    sw_writer w = { .pos = bytes, .left = sizeof bytes };
    sw_write_be(&w, peer->entry.id, 2);
    sw_write_be(&w, peer->link ? WAS_LINKED : 0, 1);
    sw_endpoint_write(&w, &peer->last_direct);
    sw_write(&w, peer->key, sizeof *peer->key);
    sw_buffer_add(out, bytes, sizeof bytes);
}

static void add_number(sw_buffer *out, size_t number)
{
    uint8_t bytes[2];
    sw_store_be(bytes, number, sizeof bytes);
    sw_buffer_add(out, bytes, sizeof bytes);
}

void sw_mesh_save(const sw_mesh *m, sw_buffer *out)
{
    sw_buffer_add(out, m->hub_hash, sizeof m->hub_hash);
    add_number(out, m->id);
    for (size_t bucket = 0; bucket < SW_MESH_BUCKETS; bucket++) {
        sw_text bytes = sw_buffer_text(&m->roster.buckets[bucket]);
        add_number(out, bytes.len);
        sw_buffer_add(out, bytes.at, bytes.len);
    }
    for (const sw_mesh_peer *peer = LIST_FIRST(&m->all_peers); peer; peer = LIST_NEXT(peer, all))
        if (peer->key && peer->link != m->hub)
            save_peer(peer, out);
}

static sw_status load_peer(sw_mesh *m, sw_reader *r)
{
    sw_mesh_public_key key;
    uint16_t id = (uint16_t)sw_read_be(r, 2);
    bool was_linked = sw_read_be(r, 1) & WAS_LINKED;
    sw_endpoint last_direct = sw_endpoint_read(r);
    sw_read_into(r, &key, sizeof key);
    sw_mesh_peer *peer = r->err == SW_OK && id != m->settings.hub_id ? sw_mesh_peer_for(m, id) : NULL;
    if (!peer || !sw_mesh_peer_set_key(peer, &key))
        return SW_ERR_MALFORMED;
    peer->last_direct = last_direct;
    peer->was_linked = was_linked && sw_endpoint_has_ip(&last_direct);
    return SW_OK;
}

static sw_status load(sw_mesh *m, sw_reader *r)
{
    sw_status status = SW_OK;
    for (size_t bucket = 0; bucket < SW_MESH_BUCKETS && status == SW_OK; bucket++) {
        size_t len = (size_t)sw_read_be(r, 2);
        const uint8_t *bytes = sw_read(r, len);
        status = bytes ? sw_mesh_follow_bucket(m, (uint8_t)bucket, sw_bytes(bytes, len)) : SW_ERR_MALFORMED;
    }
    while (status == SW_OK && r->left)
        status = load_peer(m, r);
    return status;
}

sw_status sw_mesh_load(sw_mesh *m, uint64_t now, sw_text bytes)
{
    sw_reader r = sw_reader_of(bytes);
    const uint8_t *hub_hash = sw_read(&r, SW_MESH_HASH_SIZE);
    uint64_t id = sw_read_be(&r, 2);
    if (r.err != SW_OK)
        return SW_ERR_MALFORMED;
    if (id != m->id || memcmp(hub_hash, m->hub_hash, SW_MESH_HASH_SIZE) != 0)
        return SW_OK; /* it is from before this machine joined again */
    sw_status status = load(m, &r);
    for (size_t bucket = 0; status != SW_OK && bucket < SW_MESH_BUCKETS; bucket++)
        sw_mesh_follow_bucket(m, (uint8_t)bucket, sw_text_of(""));
    sw_mesh_follow_plan(m, false);
    m->plan.id = 0; /* so that the first roster from the hub is announced, whatever it holds */
    m->roster_changed = true;
    m->resume_at = now + SW_MS(RESUME_MS);
    return status;
}
