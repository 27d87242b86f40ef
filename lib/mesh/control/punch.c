#include "mesh/control/punch.h"

#include "crypto/random.h"
#include "mesh/control/path.h"
#include "mesh/control/transmit.h"

enum { LAST_TTL_STEP = 3, PLAIN_STEP, FIRST_OPEN_STEP, FIRST_SEARCH_STEP, SECOND_OPEN_STEP, LAST_STEP };
enum { CHANGED_PORT = 1, MAY_SEARCH = 2 };
enum {
    PLAIN_PINGS = 3,
    PING_GAP_MS = 100,
    TELL_MS = 200,
    SILENCE_MS = 4000,
    ATTEMPT_MS = 40000,
    /* 256 open ports among 64,512 are missed by 1,500 tries three times in a thousand. */
    SEARCH_SOCKETS = 256,
    SEARCH_PINGS = 1500,
    SEARCH_BURST = 6,
    SEARCH_GAP_MS = 20,
    OPEN_BURST = 32,
    OPEN_GAP_MS = 10,
    FIRST_PORT = 1024,
    ABORTED_RETRY_MS = 3000,
    FIRST_RETRY_MS = 15000,
    FIRST_SEARCH_RETRY_MS = 60000,
    MAX_DOUBLINGS = 5,
};

static bool is_searching(const sw_mesh_punch *p, uint8_t opener_flags)
{
    return opener_flags & CHANGED_PORT && p->flags & p->their_flags & MAY_SEARCH;
}

/* ---- Beginning and ending ---- */

static void close_sockets(sw_mesh *m, sw_mesh_control_link *link)
{
    sw_mesh_punch *p = &link->punch;
    for (; p->socket_count; p->socket_count--) {
        uint16_t socket = (uint16_t)(p->first_socket + p->socket_count - 1);
        if (!sw_mesh_paths_use_socket(link, socket))
            m->calls.close_socket(m->calls.context, socket);
    }
    if (m->opener == link)
        m->opener = NULL;
}

void sw_mesh_punch_stop(sw_mesh *m, sw_mesh_control_link *link)
{
    close_sockets(m, link);
    if (m->searcher == link)
        m->searcher = NULL;
    link->punch.attempt = 0;
}

/* Some pause remains before another search, since the peer can bring about a success at will. */
void sw_mesh_punch_succeed(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_punch_stop(m, link);
    link->failed_attempts = 0;
    link->why = SW_MESH_WHY_LOOKING;
    link->peer->searches = SW_MIN(link->peer->searches, 1U);
    link->peer->search_at = SW_MIN(link->peer->search_at, now + SW_MS(FIRST_RETRY_MS));
}

static void fail(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, sw_mesh_why why)
{
    sw_mesh_punch_stop(m, link);
    link->why = why;
    link->query_at = now + (SW_MS(FIRST_RETRY_MS) << SW_MIN(link->failed_attempts, (unsigned)MAX_DOUBLINGS));
    link->failed_attempts++;
}

static bool is_ours(const sw_mesh *m, const sw_endpoint *endpoint)
{
    for (size_t i = 0; i < m->network.local_count; i++)
        if (sw_endpoint_equal(&m->network.local[i].address, endpoint))
            return true;
    return false;
}

static bool has_family_of(const sw_mesh *m, const sw_endpoint *endpoint)
{
    for (size_t i = 0; i < m->network.local_count; i++)
        if (sw_endpoint_is_ipv4(&m->network.local[i].address) == sw_endpoint_is_ipv4(endpoint))
            return true;
    return false;
}

static bool is_candidate(const sw_mesh *m, const sw_endpoint *endpoint)
{
    return sw_mesh_may_probe(m, endpoint) && has_family_of(m, endpoint) && !is_ours(m, endpoint);
}

static bool search_is_on(const sw_mesh *m)
{
    return m->settings.port_search && !m->no_port_search;
}

/* Why the hub's view of the two is of no use, or SW_MESH_NOT_RELAYED if it is. */
static sw_mesh_why obstacle(const sw_mesh_introduction *intro)
{
    if (sw_mesh_is_tcp(&intro->ours))
        return SW_MESH_WHY_NO_UDP_HERE;
    if (sw_mesh_is_tcp(&intro->theirs))
        return SW_MESH_WHY_NO_UDP_THERE;
    if (sw_endpoint_is_ipv4(&intro->ours) != sw_endpoint_is_ipv4(&intro->theirs))
        return SW_MESH_WHY_NO_FAMILY;
    return SW_MESH_NOT_RELAYED;
}

void sw_mesh_punch_start(sw_mesh *m, uint64_t now, sw_mesh_control_link *link,
                         const sw_mesh_introduction *intro)
{
    sw_mesh_punch *p = &link->punch;
    sw_mesh_why why = obstacle(intro);
    sw_mesh_punch_stop(m, link);
    for (size_t i = 0; i < intro->local_count; i++) {
        const sw_endpoint *local = &intro->local[i];
        bool waits_for_steps =
            !why && sw_endpoint_equal(local, &intro->theirs) && !sw_mesh_is_on_link(m, local);
        if (is_candidate(m, local) && !waits_for_steps)
            sw_mesh_path_try(m, link, &(sw_mesh_address){ .remote = *local });
    }
    if (why) {
        fail(m, now, link, why);
        return;
    }
    *p = (sw_mesh_punch){ intro->attempt, .observed = intro->theirs, .started_at = now, .heard_at = now };
    if (intro->ours.port != m->network.port)
        p->flags |= CHANGED_PORT;
    if (search_is_on(m) && now >= link->peer->search_at)
        p->flags |= MAY_SEARCH;
}

/* ---- Keeping in step ---- */

static void tell(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_punch *p = &link->punch;
    uint8_t message[8 + 2 * SW_MESH_NAMED_PORTS] = { SW_MESH_PUNCH };
    sw_writer w = { .pos = message + 1, .left = sizeof message - 1 };
    sw_write_be(&w, p->attempt, 4);
    sw_write_be(&w, p->done, 1);
    sw_write_be(&w, p->flags, 1);
    sw_write_be(&w, p->port_count, 1);
    for (size_t i = 0; i < p->port_count; i++)
        sw_write_be(&w, p->ports[i], 2);
    sw_mesh_transmit(m, link, link->current, &(sw_mesh_address){ 0 }, 0,
                     sw_bytes(message, (size_t)(w.pos - message)), 0);
    p->told_at = now;
}

bool sw_mesh_on_punch(uint64_t now, sw_mesh_control_link *link, sw_reader *r)
{
    sw_mesh_punch *p = &link->punch;
    uint64_t attempt = sw_read_be(r, 4), done = sw_read_be(r, 1), flags = sw_read_be(r, 1);
    size_t count = (size_t)sw_read_be(r, 1);
    const uint8_t *ports = sw_read(r, 2 * count);
    if (!ports || done > LAST_STEP)
        return false;
    if (!p->attempt || attempt != p->attempt || done < p->their_done)
        return true;
    if (!p->heard) {
        p->their_flags = (uint8_t)flags;
        p->told_at = 0; /* what we said so far may have come before the hub's word of this attempt */
    }
    p->heard = true;
    p->heard_at = now;
    p->their_done = (uint8_t)done;
    p->their_port_count = (uint8_t)SW_MIN(count, (size_t)SW_MESH_NAMED_PORTS);
    for (size_t i = 0; i < p->their_port_count; i++)
        p->their_ports[i] = (uint16_t)sw_load_be(ports + 2 * i, 2);
    return true;
}

/* ---- The steps. Each returns how long to wait before it goes on, or 0 once it is finished. ---- */

static void ping_port(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, uint16_t port, uint8_t ttl)
{
    sw_mesh_address to = { .remote = link->punch.observed };
    to.remote.port = port;
    if (sw_mesh_may_probe(m, &to.remote))
        sw_mesh_ping_stranger(m, now, link, &to, ttl);
}

static unsigned ping_plainly(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_punch *p = &link->punch;
    if (p->progress++ == PLAIN_PINGS)
        return 0;
    ping_port(m, now, link, p->observed.port, 0);
    return PING_GAP_MS;
}

static void count_search(uint64_t now, sw_mesh_peer *peer)
{
    peer->search_at = now + (SW_MS(FIRST_SEARCH_RETRY_MS) << SW_MIN(peer->searches, (unsigned)MAX_DOUBLINGS));
    peer->searches++;
}

static bool uses_sockets_from(const sw_mesh_control_link *link, uint16_t first)
{
    for (size_t i = 0; i < link->path_count; i++)
        if ((uint16_t)(link->paths[i].address.local.port - first) < SEARCH_SOCKETS)
            return true;
    return link->punch.socket_count && link->punch.first_socket == first;
}

/* The first of SEARCH_SOCKETS numbers that are free, or 0. Paths keep theirs for as long as they work. */
static uint16_t take_socket_numbers(sw_mesh *m)
{
    for (unsigned tries = 0; tries < (UINT16_MAX + 1) / SEARCH_SOCKETS; tries++) {
        const sw_mesh_control_link *link = LIST_FIRST(&m->all_links);
        m->next_socket = (uint16_t)(m->next_socket + SEARCH_SOCKETS);
        while (link && !uses_sockets_from(link, m->next_socket))
            link = LIST_NEXT(link, all);
        if (m->next_socket && !link)
            return m->next_socket;
    }
    return 0;
}

static bool open_socket(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    static const uint8_t ttls[] = { 3, 2, 4 }; /* past our own routers, and short of theirs */
    sw_mesh_punch *p = &link->punch;
    sw_mesh_address to = { p->observed, { .port = (uint16_t)(p->first_socket + p->socket_count) } };
    uint16_t port = m->calls.open_socket(m->calls.context, to.local.port);
    if (!port)
        return false;
    p->socket_count++;
    if (p->port_count < SW_MESH_NAMED_PORTS)
        p->ports[p->port_count++] = port;
    sw_mesh_send_ping(m, now, link, link->current, &to,
                      (sw_mesh_probe){ .ttl = ttls[link->failed_attempts % SW_COUNT(ttls)] });
    return true;
}

static unsigned open_sockets(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_punch *p = &link->punch;
    bool searching = is_searching(p, p->flags);
    size_t wanted = searching ? SEARCH_SOCKETS : SW_MESH_NAMED_PORTS;
    if (!p->socket_count) {
        if (searching && m->opener)
            return TELL_MS;
        p->first_socket = take_socket_numbers(m);
        if (!p->first_socket || !sw_mesh_may_probe(m, &p->observed))
            return 0;
        if (searching) {
            m->opener = link;
            count_search(now, link->peer);
        }
    }
    for (unsigned i = 0; i < OPEN_BURST && p->socket_count < wanted; i++)
        if (!open_socket(m, now, link))
            return 0;
    return p->socket_count < wanted ? OPEN_GAP_MS : 0;
}

/* It is aimed only at the address at which the hub sees the peer, so a peer cannot turn it on another. */
static unsigned search_ports(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_punch *p = &link->punch;
    sw_mesh_address to = { .remote = p->observed };
    if (m->searcher && m->searcher != link)
        return TELL_MS;
    if (!m->searcher)
        count_search(now, link->peer);
    m->searcher = link;
    if (p->progress >= SEARCH_PINGS || !sw_mesh_may_probe(m, &to.remote)) {
        m->searcher = NULL;
        return 0;
    }
    for (unsigned i = 0; i < SEARCH_BURST; i++, p->progress++) {
        to.remote.port = (uint16_t)(FIRST_PORT + sw_random_below(UINT16_MAX + 1 - FIRST_PORT));
        sw_mesh_send_ping(m, now, link, link->current, &to, (sw_mesh_probe){ 0 });
    }
    return SEARCH_GAP_MS;
}

static unsigned find_open_port(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_punch *p = &link->punch;
    if (p->progress >= PLAIN_PINGS)
        return is_searching(p, p->their_flags) ? search_ports(m, now, link) : 0;
    for (size_t i = 0; i < p->their_port_count; i++)
        ping_port(m, now, link, p->their_ports[i], 0);
    p->progress++;
    return PING_GAP_MS;
}

static unsigned take_step(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, unsigned step)
{
    sw_mesh_punch *p = &link->punch;
    if (step <= LAST_TTL_STEP) {
        ping_port(m, now, link, p->observed.port, (uint8_t)(step + 1));
        return 0;
    }
    if (step == PLAIN_STEP)
        return ping_plainly(m, now, link);
    bool just_one_changed = (p->flags ^ p->their_flags) & CHANGED_PORT;
    bool we_open = just_one_changed ? p->flags & CHANGED_PORT : m->id < link->peer->entry.id;
    if (step == SECOND_OPEN_STEP && we_open) /* the other side's search for them is over */
        close_sockets(m, link);
    if (step >= SECOND_OPEN_STEP && just_one_changed)
        return 0;
    if (step >= SECOND_OPEN_STEP)
        we_open = !we_open;
    if (step == FIRST_OPEN_STEP || step == SECOND_OPEN_STEP)
        return we_open ? open_sockets(m, now, link) : 0;
    return we_open ? 0 : find_open_port(m, now, link);
}

static sw_mesh_why explain_failure(const sw_mesh *m, const sw_mesh_control_link *link)
{
    const sw_mesh_punch *p = &link->punch;
    if (p->flags & p->their_flags & CHANGED_PORT)
        return SW_MESH_WHY_BOTH_RANDOM;
    bool they_never_search = !(p->their_flags & MAY_SEARCH) && !link->peer->searches;
    if ((p->flags | p->their_flags) & CHANGED_PORT && (!search_is_on(m) || they_never_search))
        return SW_MESH_WHY_SEARCH_OFF;
    return SW_MESH_WHY_NO_ANSWER;
}

static void advance(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_punch *p = &link->punch;
    while (p->done < LAST_STEP && p->done <= p->their_done && sw_mesh_due(link, now, p->next_at)) {
        unsigned wait_ms = take_step(m, now, link, p->done + 1U);
        p->next_at = now + SW_MS(wait_ms);
        if (wait_ms)
            continue;
        p->done++;
        p->progress = 0;
        p->told_at = 0;
    }
}

void sw_mesh_punch_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_punch *p = &link->punch;
    if (!p->attempt)
        return;
    if (link->current)
        advance(m, now, link);
    if (link->current && (!p->told_at || sw_mesh_due(link, now, p->told_at + SW_MS(TELL_MS)))) {
        tell(m, now, link);
        sw_mesh_due(link, now, now + SW_MS(TELL_MS));
    }
    bool gave_up =
        sw_mesh_due(link, now, SW_MIN(p->heard_at + SW_MS(SILENCE_MS), p->started_at + SW_MS(ATTEMPT_MS)));
    if (p->done == LAST_STEP && (p->their_done == LAST_STEP || gave_up)) {
        fail(m, now, link, explain_failure(m, link));
    } else if (gave_up) {
        sw_mesh_punch_stop(m, link);
        link->query_at = now + SW_MS(ABORTED_RETRY_MS);
    }
}
