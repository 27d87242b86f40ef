#include "mesh/control/member.h"

#include "mesh/control/follow.h"
#include "mesh/control/path.h"
#include "mesh/control/peers.h"
#include "mesh/control/punch.h"

enum {
    QUERY_RETRY_MS = 2000,
    TCP_ACTIVE_MS = 800, /* of silence from the hub while packets wait on it */
    TCP_IDLE_MS = 1500,
    TCP_CLOSE_MS = 2000,
    LOST_MS = 4000,
    SETTLE_MS = 500, /* for the hub to learn our new address */
    SAVE_GAP_MS = 1000,
    MAX_RESUMED = 32,
};

static void notify(const sw_mesh *m, sw_mesh_notice notice)
{
    m->calls.on_notice(m->calls.context, notice);
}

static void wake_all(sw_mesh *m)
{
    for (sw_mesh_control_link *link = LIST_FIRST(&m->all_links); link; link = LIST_NEXT(link, all))
        sw_mesh_wake(m, link);
}

/* ---- From the hub ---- */

static bool on_introduce(sw_mesh *m, uint64_t now, sw_reader *r)
{
    sw_mesh_introduction intro;
    sw_mesh_public_key key;
    uint16_t id = (uint16_t)sw_read_be(r, 2);
    intro.attempt = (uint32_t)sw_read_be(r, 4);
    intro.theirs = sw_endpoint_read(r);
    intro.ours = sw_endpoint_read(r);
    intro.local_count = sw_mesh_read_endpoints(r, intro.local);
    if (r->err != SW_OK || id == m->settings.hub_id)
        return false;
    sw_mesh_control_link *link = sw_mesh_link_of(m, now, sw_mesh_peer_for(m, id));
    if (!link)
        return true;
    sw_mesh_wake(m, link);
    if (intro.attempt)
        sw_mesh_punch_start(m, now, link, &intro);
    if (link->peer->key || r->left < sizeof key)
        return true;
    sw_read_into(r, &key, sizeof key);
    m->unsaved = true;
    return sw_mesh_peer_set_key(link->peer, &key);
}

static bool on_bucket(sw_mesh *m, sw_mesh_control_link *link, sw_reader *r)
{
    uint8_t bucket = (uint8_t)sw_read_be(r, 1);
    link->synced = false;
    m->unsaved = true;
    return r->err == SW_OK && sw_mesh_follow_bucket(m, bucket, sw_bytes(r->pos, r->left)) == SW_OK;
}

bool sw_mesh_member_on_message(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, sw_reader *r)
{
    switch (sw_read_be(r, 1)) {
    case SW_MESH_BUCKET:
        return on_bucket(m, link, r);
    case SW_MESH_SYNCED:
        link->synced = true;
        return true;
    case SW_MESH_INTRODUCE:
        return on_introduce(m, now, r);
    default:
        return true;
    }
}

void sw_mesh_member_on_goodbye(sw_mesh *m)
{
    m->hub_reached = false;
    m->told_hub_lost = true;
    notify(m, SW_MESH_HUB_LOST);
}

/* ---- To the hub ---- */

static void greet(sw_mesh *m)
{
    uint8_t message[1 + 8 * SW_MESH_BUCKETS] = { SW_MESH_HELLO };
    for (size_t bucket = 0; bucket < SW_MESH_BUCKETS; bucket++)
        sw_store_be(message + 1 + 8 * bucket, m->roster.digests[bucket], 8);
    m->hub->greeted = sw_mesh_stream_send(m->hub, sw_bytes(message, sizeof message));
    m->addresses_unsent = true;
}

static void send_addresses(sw_mesh *m)
{
    uint8_t message[2 + SW_MESH_MAX_LOCAL * sizeof(sw_endpoint)] = { SW_MESH_ADDRESSES };
    sw_endpoint local[SW_MESH_MAX_LOCAL];
    sw_writer w = { .pos = message + 1, .left = sizeof message - 1 };
    for (size_t i = 0; i < m->network.local_count; i++)
        local[i] = m->network.local[i].address;
    sw_mesh_write_endpoints(&w, local, m->network.local_count);
    m->addresses_unsent = !sw_mesh_stream_send(m->hub, sw_bytes(message, (size_t)(w.pos - message)));
}

/* A key is asked for on a clock of its own, since failed punching puts off the next query for minutes. */
void sw_mesh_query_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    bool wants_key = !link->peer->key;
    bool wants_path =
        sw_mesh_is_active(link, now) && !link->punch.attempt && (!sw_mesh_is_direct(link) || link->lost);
    if ((!wants_key && !wants_path) || !sw_mesh_hub_is_up(m) || !m->hub->greeted ||
        !sw_mesh_due(link, now, wants_key ? link->key_query_at : link->query_at))
        return;
    uint8_t message[4] = { SW_MESH_QUERY, [3] = wants_key ? SW_MESH_QUERY_KEY : 0 };
    sw_store_be(message + 1, link->peer->entry.id, 2);
    sw_mesh_stream_send(m->hub, sw_bytes(message, sizeof message));
    sw_mesh_wake(m, m->hub);
    link->query_at = link->key_query_at = now + SW_MS(QUERY_RETRY_MS);
    sw_mesh_due(link, now, link->query_at);
}

/* ---- Reaching the hub ---- */

static bool is_on_tcp(const sw_mesh_control_link *hub)
{
    return hub->path && sw_mesh_is_tcp(&hub->path->address.remote);
}

static bool wants_tcp(sw_mesh *m, uint64_t now)
{
    sw_mesh_control_link *hub = m->hub;
    uint64_t silent_since = hub->silent_since ? hub->silent_since : m->hub_down_since;
    if (is_on_tcp(hub) && !hub->lost)
        return true;
    if (!silent_since)
        return m->wants_tcp && !sw_mesh_due(hub, now, m->udp_since + SW_MS(TCP_CLOSE_MS));
    if (m->wants_tcp)
        return true;
    return sw_mesh_due(hub, now,
                       silent_since + SW_MS(sw_mesh_is_active(hub, now) ? TCP_ACTIVE_MS : TCP_IDLE_MS));
}

/* What kept us from a direct path may no longer hold. */
static void look_for_paths_again(sw_mesh *m, uint64_t now)
{
    for (sw_mesh_control_link *link = LIST_FIRST(&m->all_links); link; link = LIST_NEXT(link, all)) {
        link->query_at = now + SW_MS(SETTLE_MS);
        link->failed_attempts = 0;
        link->why = SW_MESH_WHY_LOOKING;
        link->peer->search_at = 0;
        sw_mesh_wake(m, link);
    }
}

static void watch_hub(sw_mesh *m, uint64_t now)
{
    bool is_up = sw_mesh_hub_is_up(m);
    if (is_up && m->hub_was_on_tcp && !is_on_tcp(m->hub))
        look_for_paths_again(m, now);
    if (is_up)
        m->hub_was_on_tcp = is_on_tcp(m->hub);
    if (is_up != m->hub_was_up)
        wake_all(m);
    m->hub_was_up = is_up;
    if (is_up)
        m->hub_down_since = 0;
    else if (!m->hub_down_since)
        m->hub_down_since = now;
    if (!is_up || is_on_tcp(m->hub))
        m->udp_since = now;

    if (is_up && m->hub->synced && !m->hub_reached) {
        m->hub_reached = true;
        m->told_hub_lost = false;
        notify(m, SW_MESH_HUB_REACHED);
    } else if (!is_up && !m->told_hub_lost && sw_mesh_due(m->hub, now, m->hub_down_since + SW_MS(LOST_MS))) {
        sw_mesh_member_on_goodbye(m);
    }
    if (wants_tcp(m, now) != m->wants_tcp) {
        m->wants_tcp = !m->wants_tcp;
        notify(m, m->wants_tcp ? SW_MESH_WANT_TCP : SW_MESH_WANT_NO_TCP);
    }
}

/* After a restart with the hub away, our router has to be opened to those who were talking to us. */
static void resume_links(sw_mesh *m, uint64_t now)
{
    size_t count = 0;
    m->resume_at = 0;
    for (sw_mesh_peer *peer = LIST_FIRST(&m->all_peers); peer && count < MAX_RESUMED;
         peer = LIST_NEXT(peer, all)) {
        sw_mesh_control_link *link = peer->was_linked ? sw_mesh_link_of(m, now, peer) : NULL;
        if (!link)
            continue;
        link->traffic_at = now;
        sw_mesh_wake(m, link);
        count++;
    }
}

void sw_mesh_member_poll(sw_mesh *m, uint64_t now)
{
    sw_mesh_control_link *hub = m->hub;
    if (hub->stream && !hub->greeted)
        greet(m);
    if (hub->greeted && m->addresses_unsent)
        send_addresses(m);
    if (hub->synced && m->roster_changed)
        sw_mesh_follow_plan(m, true);
    if (sw_mesh_hub_is_up(m))
        m->resume_at = 0;
    if (m->resume_at && sw_mesh_due(hub, now, m->resume_at))
        resume_links(m, now);
    if (m->unsaved && sw_mesh_due(hub, now, m->save_at)) {
        m->unsaved = false;
        m->save_at = now + SW_MS(SAVE_GAP_MS);
        notify(m, SW_MESH_STATE_CHANGED);
    }
    watch_hub(m, now);
}

/* ---- The host's network ---- */

static bool is_tcp_path(const sw_mesh *m, const sw_mesh_path *path)
{
    (void)m;
    return sw_mesh_is_tcp(&path->address.remote);
}

static bool is_former_hub_address(const sw_mesh *m, const sw_mesh_path *path)
{
    for (size_t i = 0; i < m->network.hub_count; i++)
        if (sw_endpoint_equal(&m->network.hub[i], &path->address.remote))
            return false;
    return !is_tcp_path(m, path);
}

static void add_hub_path(sw_mesh *m, const sw_endpoint *remote)
{
    sw_mesh_path *path = sw_mesh_path_try(m, m->hub, &(sw_mesh_address){ .remote = *remote });
    if (!path || path->permanent)
        return;
    path->permanent = true;
    if (m->hub->initiation)
        m->hub->initiation->sent_at = 0;
}

void sw_mesh_set_tcp(sw_mesh *m, const sw_endpoint *connection)
{
    sw_mesh_paths_forget(m, m->hub, is_tcp_path);
    if (connection)
        add_hub_path(m, connection);
    sw_mesh_wake(m, m->hub);
}

static bool same_host(const sw_mesh_network *a, const sw_mesh_network *b)
{
    if (a->port != b->port || a->local_count != b->local_count)
        return false;
    for (size_t i = 0; i < a->local_count; i++)
        if (!sw_endpoint_equal(&a->local[i].address, &b->local[i].address))
            return false;
    return true;
}

static void on_moved(sw_mesh *m, uint64_t now)
{
    m->addresses_unsent = true;
    sw_mesh_tell_datapath(m, &(sw_mesh_change){ SW_MESH_SET_PORT, .port = m->network.port });
    look_for_paths_again(m, now);
}

void sw_mesh_set_network(sw_mesh *m, uint64_t now, const sw_mesh_network *network)
{
    bool moved = !same_host(&m->network, network);
    m->network = *network;
    if (moved)
        on_moved(m, now);
    sw_mesh_paths_forget(m, m->hub, is_former_hub_address);
    for (size_t i = 0; i < network->hub_count; i++)
        add_hub_path(m, &network->hub[i]);
    for (sw_mesh_control_link *link = LIST_FIRST(&m->all_links); link; link = LIST_NEXT(link, all))
        sw_mesh_paths_on_network_change(link);
    wake_all(m);
}
