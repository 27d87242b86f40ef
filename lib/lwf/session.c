/* The session table, and Mode A. */
#include "crypto/locked.h"
#include "lwf/node.h"

#define HEARTBEAT_AFTER (30 * SW_SECOND)
#define SILENCE (90 * SW_SECOND)
#define LIFETIME (SW_SECOND * 24 * 3600)
#define MAX_COUNTER (UINT64_C(1) << 32)

static sw_lwf_session *table_end(const sw_lwf_node *node)
{
    return node->sessions + node->options.max_sessions;
}

sw_lwf_session *sw_lwf_session_by_number(sw_lwf_node *node, uint64_t number)
{
    for (sw_lwf_session *s = node->sessions; s < table_end(node); s++)
        if (number && s->number == number)
            return s;
    return NULL;
}

sw_lwf_session *sw_lwf_session_by_header(sw_lwf_node *node, const sw_lwf_header *header)
{
    for (sw_lwf_session *s = node->sessions; s < table_end(node); s++)
        if (s->number && sw_lwf_session_matches(s, header))
            return s;
    return NULL;
}

sw_lwf_session *sw_lwf_session_dialled(sw_lwf_node *node, const uint8_t *cell)
{
    for (sw_lwf_session *s = node->sessions; s < table_end(node); s++)
        if (s->number && s->initiator && sw_lwf_session_is_with(s, cell))
            return s;
    return NULL;
}

sw_lwf_handshake *sw_lwf_dial_to(sw_lwf_node *node, const uint8_t *cell)
{
    sw_lwf_handshake *dial = node->dials;
    while (dial && !sw_lwf_session_is_with(&dial->session, cell))
        dial = dial->next;
    return dial;
}

void sw_lwf_dial_forget(sw_lwf_node *node, sw_lwf_handshake *dial)
{
    sw_lwf_handshake **place = &node->dials;
    while (*place != dial)
        place = &(*place)->next;
    *place = dial->next;
    sw_locked_free(dial);
}

static void announce(sw_lwf_node *node, const sw_lwf_session *session, sw_lwf_event_kind kind)
{
    sw_lwf_event event = sw_lwf_event_about(kind, &session->peer, session->number);
    sw_lwf_notify(node, &event);
}

void sw_lwf_session_end(sw_lwf_node *node, sw_lwf_session *session)
{
    announce(node, session, SW_LWF_SESSION_DOWN);
    node->counts[SW_LWF_SESSIONS]--;
    sw_wipe(session, sizeof *session);
}

static void close_session(sw_lwf_node *node, sw_lwf_session *session)
{
    sw_lwf_session_signal(node, session, SW_LWF_CLOSE, 0);
    sw_lwf_session_end(node, session);
}

void sw_lwf_node_close(sw_lwf_node *node, uint64_t number)
{
    node->wake_at = 0; /* for the messages that were using it */
    for (sw_lwf_session *s = node->sessions; s < table_end(node); s++)
        if (s->number && (s->number == number || !number))
            close_session(node, s);
}

void sw_lwf_sessions_link_down(sw_lwf_node *node, const sw_lwf_neighbour *link)
{
    for (sw_lwf_session *s = node->sessions; s < table_end(node); s++)
        if (s->number && sw_lwf_same_neighbour(&s->peer.contact.neighbour, link))
            sw_lwf_session_end(node, s);
}

static sw_lwf_session *free_slot(sw_lwf_node *node)
{
    sw_lwf_session *oldest = node->sessions;
    for (sw_lwf_session *s = node->sessions; s < table_end(node); s++)
        if (s->last_use < oldest->last_use)
            oldest = s;
    if (oldest->number) {
        node->counts[SW_LWF_EVICTIONS]++;
        sw_lwf_session_end(node, oldest);
    }
    return oldest;
}

sw_lwf_session *sw_lwf_session_install(sw_lwf_node *node, const sw_lwf_session *finished)
{
    sw_lwf_session *session =
        finished->initiator ? sw_lwf_session_dialled(node, finished->peer.contact.id.cell) : NULL;
    if (session)
        close_session(node, session);
    session = free_slot(node);
    *session = *finished;
    session->number = ++node->counts[SW_LWF_HANDSHAKES];
    session->wide = sw_lwf_is_stream(&session->peer.contact.neighbour) && !session->peer.contact.relayed;
    session->last_use = ++node->uses;
    session->born_at = session->sent_at = session->heard_at = node->time.now_ns;
    node->counts[SW_LWF_SESSIONS]++;
    announce(node, session, SW_LWF_SESSION_UP);
    return session;
}

bool sw_lwf_session_emit(sw_lwf_node *node, sw_lwf_session *session, sw_lwf_header *header, size_t len)
{
    if (session->counter >= MAX_COUNTER)
        return false;
    sw_lwf_header_number(header, sw_lwf_session_tag(session), session->counter++);
    session->sent_at = node->time.now_ns;
    sw_lwf_emit(node, &session->peer.contact, header, session->keys.send, len);
    return true;
}

void sw_lwf_session_signal(sw_lwf_node *node, sw_lwf_session *session, uint16_t type, size_t len)
{
    sw_lwf_header header = sw_lwf_header_new(&node->self, &session->peer.contact, type, SW_LWF_MODE_A);
    if (type != SW_LWF_CLOSE) /* which must not overtake data */
        header.flags |= SW_LWF_PRIORITY;
    sw_lwf_session_emit(node, session, &header, len);
}

static bool has_died(sw_lwf_node *node, const sw_lwf_session *session)
{
    return sw_lwf_due(node, session->heard_at + SILENCE) || sw_lwf_due(node, session->born_at + LIFETIME) ||
           session->counter >= MAX_COUNTER;
}

/* The first frame that decrypts tells an initiator that the responder has HS3. */
static sw_lwf_session *confirm(sw_lwf_node *node, sw_lwf_handshake *dial)
{
    if (dial->tries == 1)
        dial->session.round_trip = node->time.now_ns - dial->started_at;
    sw_lwf_session *session = sw_lwf_session_install(node, &dial->session);
    sw_lwf_dial_forget(node, dial);
    return session;
}

/* A session on a stream lives and ends with it. */
static bool may_move(const sw_lwf_session *session, const sw_lwf_neighbour *to)
{
    const sw_lwf_neighbour *from = &session->peer.contact.neighbour;
    return !sw_lwf_is_stream(from) && !sw_lwf_is_stream(to) && !sw_lwf_same_neighbour(from, to);
}

sw_lwf_drop sw_lwf_session_open(sw_lwf_node *node, sw_lwf_arrival *a)
{
    uint64_t counter = sw_lwf_header_counter(&a->header);
    sw_lwf_session *session = sw_lwf_session_by_header(node, &a->header);
    sw_lwf_handshake *dial = session ? NULL : sw_lwf_dial_to(node, a->header.source);
    if (dial && dial->type == SW_LWF_HS3 && sw_lwf_session_matches(&dial->session, &a->header))
        session = &dial->session;
    if (!session || (!dial && has_died(node, session)))
        return SW_LWF_DROP_NO_SESSION;
    if (counter >= MAX_COUNTER)
        return SW_LWF_DROP_NONCE;
    if (sw_replay_check(session->window, SW_LWF_REPLAY_WIDTH, counter) != SW_OK)
        return SW_LWF_DROP_REPLAY;
    if (!sw_lwf_frame_open(&node->self, &a->header, session->keys.receive, a->frame, &a->plaintext))
        return SW_LWF_DROP_DECRYPT;

    a->session = session = dial ? confirm(node, dial) : session;
    sw_replay_mark(session->window, SW_LWF_REPLAY_WIDTH, counter);
    session->heard_at = node->time.now_ns;
    session->last_use = ++node->uses;
    if (counter == session->window->seq && may_move(session, a->from)) {
        session->peer.contact.neighbour = *a->from;
        announce(node, session, SW_LWF_SESSION_MOVED);
    }
    return SW_LWF_KEPT;
}

static void keep_alive(sw_lwf_node *node, sw_lwf_session *s)
{
    if (sw_lwf_due(node, s->sent_at + HEARTBEAT_AFTER)) {
        sw_lwf_session_signal(node, s, SW_LWF_HEARTBEAT, 0);
        sw_lwf_due(node, s->sent_at + HEARTBEAT_AFTER);
    }
}

void sw_lwf_sessions_poll(sw_lwf_node *node)
{
    for (sw_lwf_session *s = node->sessions; s < table_end(node); s++) {
        if (s->number && has_died(node, s))
            sw_lwf_session_end(node, s);
        else if (s->number)
            keep_alive(node, s);
    }
}
