#include "mesh/control/link.h"

#include "mesh/control/handshake.h"
#include "mesh/control/hub.h"
#include "mesh/control/member.h"
#include "mesh/control/mtu.h"
#include "mesh/control/path.h"
#include "mesh/control/peers.h"
#include "mesh/control/punch.h"
#include "mesh/control/report.h"
#include "mesh/control/session.h"
#include "mesh/control/transmit.h"

enum {
    GRACE_MS = 3000, /* for datagrams under the old keys */
    CONFIRM_GAP_MS = 200,
    IDLE_MS = 60000,
    IDLE_GRACE_MS = 5000, /* the two ends notice idleness a second or so apart */
    OFFLINE_MS = 12000,
    LINGER_MS = 5000, /* for a link that has no keys yet */
};

/* ---- Control messages ---- */

/* The peer has restarted, or had forgotten us, so nothing that we knew of it still holds. */
static void meet_anew(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_session_drop(m, link, &link->previous);
    if (!sw_mesh_is_pair(m, link)) {
        sw_mesh_stream_restart(now, link);
    } else if (link->their_incarnation) {
        sw_mesh_paths_clear(m, link);
        link->failed_attempts = 0;
        link->query_at = 0;
        link->why = SW_MESH_WHY_LOOKING;
    }
    if (link == m->hub)
        m->hub_reached = false;
    if (link == m->hub && link->path)
        link->path->pinged_at = 0; /* it does not know which path we have chosen */
    link->their_incarnation = link->current->incarnation;
}

/* The peer has shown that it holds the new keys. */
static void confirm(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    if (link->their_incarnation)
        link->rotations++;
    sw_mesh_session_retire(m, link, now + SW_MS(GRACE_MS));
    link->current = link->next;
    link->next = NULL;
    link->packets_sent = 0;
    link->silent_since = 0;
    if (!link->current->initiator)
        link->peer->highest_serial = link->current->serial;
    sw_mesh_handshake_clear(m, link);
    if (link->current->incarnation != link->their_incarnation)
        meet_anew(m, now, link);
}

static bool on_ping(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, sw_mesh_session *session,
                    const sw_mesh_address *from, sw_reader *r)
{
    uint8_t pong[1 + SW_MESH_TOKEN_SIZE] = { SW_MESH_PONG };
    uint8_t flags = (uint8_t)sw_read_be(r, 1);
    sw_read_into(r, pong + 1, SW_MESH_TOKEN_SIZE);
    if (r->err != SW_OK)
        return false;
    sw_mesh_transmit(m, link, session, from, 0, sw_bytes(pong, sizeof pong), 0);
    sw_mesh_path_on_ping(m, now, link, from, flags);
    return true;
}

/* A router may send the answer from another port than we aimed at, so one that fits no ping is no fault. */
static void on_pong(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_address *from,
                    sw_reader *r)
{
    sw_mesh_probe probe;
    if (!sw_mesh_read_pong(m, now, link, r, from, &probe))
        return;
    sw_mesh_path_on_pong(m, now, link, from, &probe);
    if (!sw_mesh_is_relayed(from) && sw_mesh_is_direct(link))
        sw_mesh_punch_succeed(m, now, link);
    if (!probe.request)
        return;
    sw_mesh_link_report report = sw_mesh_describe(m, now, link);
    report.rtt_ns = now - probe.sent_at;
    if (sw_mesh_is_relayed(from) && report.path == SW_MESH_DIRECT) { /* the link has moved on since */
        report.path = SW_MESH_RELAY;
        report.remote = (sw_endpoint){ 0 };
    }
    m->calls.on_pong(m->calls.context, probe.request, &report);
}

static void on_goodbye(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_session_retire(m, link, now + SW_MS(GRACE_MS));
    if (link == m->hub)
        sw_mesh_member_on_goodbye(m);
}

bool sw_mesh_link_on_control(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_event *event,
                             sw_text message)
{
    sw_mesh_session *session = sw_mesh_session_with(link, event->header.link_id);
    if (!session || !message.len)
        return false;
    if (session == link->next)
        confirm(m, now, link);
    link->heard_at = now;
    sw_reader r = sw_reader_of(message);
    switch (sw_read_be(&r, 1)) {
    case SW_MESH_PING:
        return on_ping(m, now, link, session, &event->from, &r);
    case SW_MESH_PONG:
        on_pong(m, now, link, &event->from, &r);
        return true;
    case SW_MESH_STREAM:
        return sw_mesh_stream_recv(m, now, link, sw_bytes(r.pos, r.left),
                                   sw_mesh_is_hub(m) ? sw_mesh_hub_on_message : sw_mesh_member_on_message);
    case SW_MESH_GOODBYE:
        on_goodbye(m, now, link);
        return true;
    case SW_MESH_PUNCH:
        return sw_mesh_on_punch(now, link, &r);
    default:
        return true;
    }
}

/* ---- What is due ---- */

static void expire_keys(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    uint64_t max_age = m->settings.max_age_secs * SW_SECOND;
    uint64_t used_at = SW_MAX(link->traffic_at, link->current ? link->current->made_at : 0);
    if (link->current && max_age && sw_mesh_due(link, now, link->current->made_at + max_age))
        sw_mesh_session_drop(m, link, &link->current);
    if (link->current && sw_mesh_is_pair(m, link) && sw_mesh_due(link, now, used_at + SW_MS(IDLE_MS)))
        sw_mesh_session_retire(m, link, now + SW_MS(IDLE_GRACE_MS));
    if (link->current && sw_mesh_is_hub(m) && sw_mesh_due(link, now, link->heard_at + SW_MS(OFFLINE_MS)))
        sw_mesh_session_drop(m, link, &link->current);
    if (link->previous && sw_mesh_due(link, now, link->previous_until))
        sw_mesh_session_drop(m, link, &link->previous);
}

static void ping_under_new_keys(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    if (!link->next || !link->next->initiator)
        return;
    if (sw_mesh_due(link, now, link->confirm_at)) {
        sw_mesh_send_ping(m, now, link, link->next, &link->confirm_address, (sw_mesh_probe){ 0 });
        link->confirm_at = now + SW_MS(CONFIRM_GAP_MS);
    }
    sw_mesh_due(link, now, link->confirm_at);
}

static bool is_usable(const sw_mesh_control_link *link)
{
    return link->current && link->path && !link->stale;
}

static void send_requested_ping(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    if (!link->ping_request || !is_usable(link))
        return;
    sw_mesh_send_ping(m, now, link, link->current, &link->path->address,
                      (sw_mesh_probe){ .request = link->ping_request });
    link->ping_request = 0;
}

static void tell_datapath(const sw_mesh *m, sw_mesh_control_link *link)
{
    const sw_mesh_entry *entry = &link->peer->entry;
    sw_mesh_change change;
    sw_mesh_link_state *state = &change.link;
    memset(&change, 0, sizeof change); /* its padding too, for the comparison */
    change.kind = SW_MESH_SET_LINK;
    change.peer = entry->id;
    state->mtu = SW_MESH_BASE_DATAGRAM - SW_MESH_OVERHEAD;
    state->network_count = entry->network_count;
    memcpy(state->networks, entry->networks, sizeof state->networks);
    if (is_usable(link)) {
        state->usable = true;
        state->slot = sw_mesh_slot_of(link->current->local_id);
        state->mtu = (uint16_t)(link->mtu.low - SW_MESH_OVERHEAD);
        state->mtu_is_known = link->mtu.known;
        state->address = link->path->address;
    }
    if (memcmp((const uint8_t *)state, (const uint8_t *)&link->told, sizeof *state) == 0)
        return;
    memcpy(&link->told, state, sizeof *state);
    sw_mesh_tell_datapath(m, &change);
}

static void report_path(const sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_path_kind kind = sw_mesh_path_kind_of(m, link);
    if (sw_mesh_is_hub(m) || kind == link->reported_path)
        return;
    sw_mesh_link_report report = sw_mesh_describe(m, now, link);
    link->reported_path = (uint8_t)kind;
    m->calls.on_path(m->calls.context, &report);
}

static bool is_finished(const sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    if (link == m->hub || link->current || link->next || link->previous || link->incoming)
        return false;
    uint64_t wanted_at = sw_mesh_is_hub(m) ? link->made_at : SW_MAX(link->made_at, link->traffic_at);
    return sw_mesh_due(link, now, wanted_at + SW_MS(LINGER_MS));
}

/* Relayed packets depend on the link to the hub, which is then watched as closely as if they were its own. */
static void lean_on_hub(sw_mesh *m, uint64_t now, const sw_mesh_control_link *link)
{
    if (!sw_mesh_is_active(link, now) || (sw_mesh_is_direct(link) && !link->lost))
        return;
    if (!sw_mesh_is_active(m->hub, now))
        sw_mesh_wake(m, m->hub);
    m->hub->traffic_at = SW_MAX(m->hub->traffic_at, link->traffic_at);
}

void sw_mesh_link_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    link->deadline = UINT64_MAX;
    if (sw_mesh_is_active(link, now))
        sw_mesh_due(link, now, link->traffic_at + SW_MS(SW_MESH_ACTIVE_MS));
    expire_keys(m, now, link);
    sw_mesh_paths_poll(m, now, link);
    tell_datapath(m, link);
    if (sw_mesh_is_hub(m)) {
        sw_mesh_hub_poll(m, link);
    } else if (link == m->hub) {
        sw_mesh_member_poll(m, now);
    } else {
        lean_on_hub(m, now, link);
        sw_mesh_punch_poll(m, now, link);
        sw_mesh_query_poll(m, now, link);
    }
    sw_mesh_handshake_poll(m, now, link);
    ping_under_new_keys(m, now, link);
    send_requested_ping(m, now, link);
    sw_mesh_stream_poll(m, now, link);
    sw_mesh_mtu_poll(m, now, link);
    tell_datapath(m, link);
    report_path(m, now, link);
    if (is_finished(m, now, link))
        sw_mesh_link_free(m, link);
    else
        m->deadline = SW_MIN(m->deadline, link->deadline);
}
