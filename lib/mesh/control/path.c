#include "mesh/control/path.h"

#include "mesh/control/mtu.h"

enum {
    ACTIVE_PING_MS = 500,
    KEEPALIVE_MS = 3000,
    RETRY_MS = 200,
    DEAD_MS = 1200,  /* of pings without an answer */
    STALE_MS = 8000, /* the most forgetful routers keep a mapping for 10 s */
    STALE_DEAD_MS = 150,
    TRIES = 3,
    RECOVER_MS = 500, /* between pings to a path that used to answer */
    RECOVER_FOR_MS = 30000,
};

typedef enum { ON_LINK, INTERNET, HUB_IPV6, HUB_TCP, RELAYED } rank;

/* A member prefers IPv4 to the hub, because only there does it need the hub to tell it its address. */
static rank rank_of(const sw_mesh *m, const sw_mesh_control_link *link, const sw_mesh_path *path)
{
    const sw_endpoint *remote = &path->address.remote;
    if (sw_mesh_is_relayed(&path->address))
        return RELAYED;
    if (sw_mesh_is_tcp(remote))
        return HUB_TCP;
    if (link == m->hub)
        return sw_endpoint_is_ipv4(remote) ? INTERNET : HUB_IPV6;
    return sw_mesh_is_on_link(m, remote) ? ON_LINK : INTERNET;
}

/* ---- The list ---- */

static bool same_path(const sw_mesh_address *a, const sw_mesh_address *b)
{
    return sw_endpoint_equal(&a->remote, &b->remote) && a->local.port == b->local.port;
}

static sw_mesh_path *find(sw_mesh_control_link *link, const sw_mesh_address *address)
{
    for (sw_mesh_path *path = link->paths; path < link->paths + link->path_count; path++)
        if (same_path(&path->address, address))
            return path;
    return NULL;
}

bool sw_mesh_paths_use_socket(const sw_mesh_control_link *link, uint16_t socket)
{
    for (size_t i = 0; i < link->path_count; i++)
        if (link->paths[i].address.local.port == socket)
            return true;
    return false;
}

static bool is_punching_with(const sw_mesh_control_link *link, uint16_t socket)
{
    return (uint16_t)(socket - link->punch.first_socket) < link->punch.socket_count;
}

static void forget(sw_mesh *m, sw_mesh_control_link *link, sw_mesh_path *path)
{
    uint16_t socket = path->address.local.port;
    sw_mesh_path *last = &link->paths[--link->path_count];
    if (link->path == path)
        link->path = NULL;
    *path = *last;
    if (link->path == last)
        link->path = path;
    if (socket && !sw_mesh_paths_use_socket(link, socket) && !is_punching_with(link, socket))
        m->calls.close_socket(m->calls.context, socket);
}

void sw_mesh_paths_forget(sw_mesh *m, sw_mesh_control_link *link,
                          bool (*unwanted)(const sw_mesh *m, const sw_mesh_path *path))
{
    for (size_t i = link->path_count; i-- > 0;)
        if (unwanted(m, &link->paths[i]))
            forget(m, link, &link->paths[i]);
}

void sw_mesh_paths_clear(sw_mesh *m, sw_mesh_control_link *link)
{
    while (link->path_count)
        forget(m, link, link->paths);
}

static bool make_room(sw_mesh *m, sw_mesh_control_link *link)
{
    sw_mesh_path *worst = NULL;
    if (link->path_count < SW_MESH_MAX_PATHS)
        return true;
    for (sw_mesh_path *path = link->paths; path < link->paths + link->path_count; path++)
        if (path != link->path && !path->permanent && (!worst || path->answered_at < worst->answered_at))
            worst = path;
    if (worst)
        forget(m, link, worst);
    return worst;
}

/* A socket that was opened for one peer serves no other, so it can be closed with that peer's paths. */
static sw_mesh_path *find_or_add(sw_mesh *m, sw_mesh_control_link *link, const sw_mesh_address *address)
{
    sw_mesh_path *path = find(link, address);
    uint16_t socket = address->local.port;
    if (path)
        return path;
    if (!make_room(m, link))
        return NULL;
    if (socket && !sw_mesh_paths_use_socket(link, socket)) {
        if (!is_punching_with(link, socket))
            return NULL;
        m->calls.keep_socket(m->calls.context, socket);
    }
    path = &link->paths[link->path_count++];
    *path = (sw_mesh_path){ .address = *address };
    return path;
}

sw_mesh_path *sw_mesh_path_try(sw_mesh *m, sw_mesh_control_link *link, const sw_mesh_address *address)
{
    sw_mesh_path *path = find_or_add(m, link, address);
    if (path && path != link->path)
        path->tries_left = TRIES;
    return path;
}

void sw_mesh_paths_on_network_change(sw_mesh_control_link *link)
{
    for (sw_mesh_path *path = link->paths; path < link->paths + link->path_count; path++) {
        memset(path->address.local.ip, 0, sizeof path->address.local.ip);
        path->pinged_at = 0;
    }
    link->mtu.next_round_at = 0;
}

/* ---- Choosing ---- */

static void use(sw_mesh *m, sw_mesh_control_link *link, sw_mesh_path *path)
{
    bool moved = link->path != path;
    link->path = path;
    link->stale = link->lost = false;
    link->unanswered_since = 0;
    if (!moved)
        return;
    path->tries_left = 0;
    path->pinged_at = 0; /* the hub learns of our choice from the next ping */
    sw_mesh_mtu_start(link);
    if (sw_mesh_is_pair(m, link) && sw_mesh_is_direct(link) && !path->address.local.port &&
        !sw_endpoint_equal(&link->peer->last_direct, &path->address.remote)) {
        link->peer->last_direct = path->address.remote;
        m->unsaved = true;
        sw_mesh_wake(m, m->hub);
    }
}

static bool is_acceptable(const sw_mesh *m, const sw_mesh_control_link *link, const sw_mesh_address *address)
{
    return !sw_mesh_is_pair(m, link) || sw_mesh_is_relayed(address) || sw_mesh_may_probe(m, &address->remote);
}

void sw_mesh_path_on_ping(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_address *from,
                          uint8_t flags)
{
    if (sw_mesh_is_relayed(from) || !is_acceptable(m, link, from) || link == m->hub)
        return;
    sw_mesh_path *path = find_or_add(m, link, from);
    if (!path)
        return;
    path->address.local = from->local; /* a firewall lets in only what comes from where it was sent */
    bool is_proved = path->answered_at && now - path->answered_at < SW_MS(STALE_MS);
    if (sw_mesh_is_hub(m) && flags & SW_MESH_PING_CHOSEN) {
        link->chosen = *from;
        if (is_proved)
            use(m, link, path);
    }
    bool is_better = !link->path || link->lost || rank_of(m, link, path) < rank_of(m, link, link->path);
    if (path != link->path && !path->tries_left && (sw_mesh_is_hub(m) ? !is_proved : is_better)) {
        path->tries_left = TRIES;
        path->pinged_at = 0;
    }
}

static bool should_use(const sw_mesh *m, const sw_mesh_control_link *link, const sw_mesh_path *path)
{
    if (sw_mesh_is_hub(m))
        return same_path(&path->address, &link->chosen);
    if (!link->path || link->lost || path == link->path)
        return true;
    if (link->stale)
        return !sw_mesh_is_relayed(&path->address);
    return rank_of(m, link, path) < rank_of(m, link, link->path);
}

void sw_mesh_path_on_pong(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_address *from,
                          const sw_mesh_probe *probe)
{
    sw_mesh_path *path = is_acceptable(m, link, from) ? find_or_add(m, link, from) : NULL;
    if (!path)
        return;
    uint64_t rtt = SW_MAX(now - probe->sent_at, 1U);
    path->rtt = path->rtt ? (3 * path->rtt + rtt) / 4 : rtt;
    path->answered_at = now;
    path->tries_left = 0;
    link->silent_since = 0;
    if (should_use(m, link, path))
        use(m, link, path);
    if (path == link->path)
        sw_mesh_mtu_on_pong(link, probe->len);
}

static void fall_back(sw_mesh *m, sw_mesh_control_link *link)
{
    if (!sw_mesh_is_pair(m, link) || !sw_mesh_hub_is_up(m))
        return;
    sw_mesh_path *relay = find_or_add(m, link, &(sw_mesh_address){ 0 });
    if (relay)
        use(m, link, relay);
}

/* ---- Pinging ---- */

static uint64_t retry_gap(const sw_mesh_path *path)
{
    return SW_MAX(SW_MS(RETRY_MS), path->rtt + path->rtt / 2);
}

static uint64_t ping_gap(const sw_mesh_control_link *link, uint64_t now)
{
    if (link->lost)
        return SW_MS(RECOVER_MS);
    if (link->unanswered_since)
        return retry_gap(link->path);
    if (sw_mesh_is_active(link, now))
        return SW_MS(ACTIVE_PING_MS);
    return SW_MS(KEEPALIVE_MS) - SW_MS(link->current->local_id >> 24); /* so that members drift apart */
}

static void check_for_death(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    uint64_t patience = SW_MAX(SW_MS(link->stale ? STALE_DEAD_MS : DEAD_MS), 4 * link->path->rtt);
    if (!link->unanswered_since || !sw_mesh_due(link, now, link->unanswered_since + patience))
        return;
    if (!sw_mesh_is_direct(link)) { /* there is nothing to fall back to */
        link->lost = true;
        return;
    }
    if (!link->lost)
        link->query_at = 0; /* the peer may have moved */
    link->lost = true;
    link->stale = false;
    fall_back(m, link);
}

static void watch_current(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    check_for_death(m, now, link);
    sw_mesh_path *path = link->path;
    if (!path->pinged_at || sw_mesh_due(link, now, path->pinged_at + ping_gap(link, now))) {
        sw_mesh_probe probe = { .flags = link == m->hub ? SW_MESH_PING_CHOSEN : 0 };
        sw_mesh_send_ping(m, now, link, link->current, &path->address, probe);
        path->pinged_at = now;
        if (!link->unanswered_since)
            link->unanswered_since = now;
        if (!link->silent_since)
            link->silent_since = now;
    }
    sw_mesh_due(link, now, path->pinged_at + ping_gap(link, now));
    check_for_death(m, now, link);
}

static void rest_current(uint64_t now, sw_mesh_control_link *link)
{
    link->unanswered_since = link->silent_since = 0;
    if (sw_mesh_is_direct(link) && sw_mesh_due(link, now, link->path->answered_at + SW_MS(STALE_MS)))
        link->stale = true;
}

/* How often to ping a path that is not the current one, or 0. */
static uint64_t spare_gap(const sw_mesh *m, uint64_t now, const sw_mesh_control_link *link,
                          const sw_mesh_path *path)
{
    bool is_needed = !link->path || link->lost;
    if (path->tries_left)
        return retry_gap(path);
    if (sw_mesh_is_hub(m) || (!is_needed && rank_of(m, link, path) >= rank_of(m, link, link->path)))
        return 0;
    if (path->permanent)
        return SW_MS(is_needed ? RECOVER_MS : KEEPALIVE_MS);
    if (!path->answered_at || !sw_mesh_is_active(link, now) || sw_mesh_is_relayed(&path->address))
        return 0;
    return !sw_mesh_hub_is_up(m) || now - path->answered_at < SW_MS(RECOVER_FOR_MS) ? SW_MS(RECOVER_MS) : 0;
}

static void ping_spare(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, sw_mesh_path *path)
{
    uint64_t gap = spare_gap(m, now, link, path);
    if (!gap || (path->pinged_at && !sw_mesh_due(link, now, path->pinged_at + gap)))
        return;
    if (path->permanent || path->answered_at)
        sw_mesh_send_ping(m, now, link, link->current, &path->address, (sw_mesh_probe){ 0 });
    else
        sw_mesh_ping_stranger(m, now, link, &path->address, 0);
    path->pinged_at = now;
    if (path->tries_left)
        path->tries_left--;
    sw_mesh_due(link, now, now + gap);
}

void sw_mesh_paths_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    bool is_watched = link == m->hub || (sw_mesh_is_pair(m, link) && sw_mesh_is_active(link, now));
    if (!link->current)
        return;
    if (!link->path)
        fall_back(m, link);
    if (link->path && is_watched)
        watch_current(m, now, link);
    else if (link->path && !sw_mesh_is_hub(m))
        rest_current(now, link);
    else if (is_watched && !link->silent_since)
        link->silent_since = now;
    for (sw_mesh_path *path = link->paths; path < link->paths + link->path_count; path++)
        if (path != link->path)
            ping_spare(m, now, link, path);
}
