/* Noise XX, a message in each frame. Only the initiator retries; the responder answers each try. */
#include "core/text.h"
#include "crypto/blake3/blake3.h"
#include "crypto/locked.h"
#include "crypto/random.h"
#include "lwf/node.h"

enum { MAX_DIALS = 1024 };

#define RENEW_AFTER (SW_SECOND * 23 * 3600)
#define RENEW_AGAIN (30 * SW_SECOND)
#define RENEW_COUNTER (UINT64_C(1) << 31)

/* When each try of a message is due, and last when it has failed. */
static const uint64_t schedule_ms[] = { 0, 500, 1500, 3500, 5000 };
enum { TRIES = SW_COUNT(schedule_ms) - 1 };

static size_t message_size(uint16_t type)
{
    if (type == SW_LWF_HS1)
        return SW_LWF_HS1_SIZE;
    return type == SW_LWF_HS2 ? SW_LWF_HS2_SIZE : SW_LWF_HS3_SIZE;
}

void sw_lwf_handshake_start(sw_lwf_handshake *h, const sw_lwf_self *self, const uint8_t *ephemeral)
{
    static const char label[] = "sealwire lwf3";
    const sw_lwf_contact *peer = &h->session.peer.contact;
    uint8_t prologue[sizeof label - 1 + SW_LWF_CARD_SIZE + SW_LWF_CARD_SIZE];
    sw_writer w = { .pos = prologue, .left = sizeof prologue };
    sw_write(&w, label, sizeof label - 1);
    sw_write(&w, h->session.initiator ? self->id.card : peer->id.card, SW_LWF_CARD_SIZE);
    sw_write(&w, h->session.initiator ? peer->id.card : self->id.card, SW_LWF_CARD_SIZE);
    sw_noise_setup setup = {
        .protocol = peer->keyed_kdf ? &sw_noise_xx_keyed : &sw_noise_xx,
        .initiator = h->session.initiator,
        .prologue = sw_bytes(prologue, sizeof prologue),
        .local = &self->exchange,
        .ephemeral_secret = ephemeral,
    };
    sw_noise_start(&h->noise, &setup);
}

static void start(sw_lwf_node *node, sw_lwf_handshake *h)
{
    uint8_t ephemeral[SW_CURVE_KEY_SIZE];
    sw_random(ephemeral, sizeof ephemeral);
    sw_lwf_handshake_start(h, &node->self, ephemeral);
    sw_wipe(ephemeral, sizeof ephemeral);
}

static void name_session(sw_lwf_session *session, const uint8_t *hs1)
{
    uint8_t digest[SW_BLAKE3_SIZE];
    sw_blake3(digest, hs1, SW_LWF_HS1_SIZE);
    memcpy(session->id, digest, sizeof session->id);
}

static bool write_message(sw_lwf_node *node, sw_lwf_handshake *h, uint16_t type)
{
    sw_writer w = { .pos = h->message, .left = sizeof h->message };
    if (sw_noise_write(&h->noise, (sw_text){ 0 }, &w) != SW_OK)
        return false;
    h->type = type;
    h->tries = 0;
    h->started_at = node->time.now_ns;
    return true;
}

/* Reads HS2 or HS3, whose static key must be that of the card which signed it. A bad one spoils nothing. */
static bool read_message(sw_lwf_handshake *h, const sw_lwf_arrival *a)
{
    sw_noise copy = h->noise;
    bool good = sw_noise_read(&copy, a->frame + SW_LWF_HEADER_SIZE, a->header.payload_len, NULL) == SW_OK &&
                memcmp(copy.remote, sw_lwf_exchange_key(&a->peer.contact.id), sizeof copy.remote) == 0;
    if (good)
        h->noise = copy;
    sw_wipe(&copy, sizeof copy);
    return good;
}

static void emit(sw_lwf_node *node, const sw_lwf_handshake *h, uint16_t type, const uint8_t *payload,
                 size_t len)
{
    const sw_lwf_contact *to = &h->session.peer.contact;
    sw_lwf_header header = sw_lwf_header_new(&node->self, to, type, SW_LWF_MODE_CLEAR);
    header.flags |= SW_LWF_PRIORITY; /* on the CARD too, or HS1 would overtake it */
    sw_lwf_header_number(&header, sw_lwf_session_tag(&h->session), h->tries);
    if (type == SW_LWF_CARD)
        memset(header.nonce, 0, sizeof header.nonce);
    memcpy(sw_lwf_payload(node), payload, len);
    sw_lwf_emit(node, to, &header, NULL, len);
}

static void send_message(sw_lwf_node *node, sw_lwf_handshake *h)
{
    if (h->type == SW_LWF_HS1)
        emit(node, h, SW_LWF_CARD, node->self.id.card, SW_LWF_CARD_SIZE);
    emit(node, h, h->type, h->message, message_size(h->type));
    h->tries++;
}

/* ---- The initiator ---- */

static uint64_t next_try(const sw_lwf_handshake *dial)
{
    return dial->started_at + schedule_ms[dial->tries] * SW_MILLISECOND;
}

sw_status sw_lwf_dial(sw_lwf_node *node, const sw_lwf_contact *contact)
{
    size_t count = 0;
    if (sw_lwf_dial_to(node, contact->id.cell))
        return SW_OK;
    for (const sw_lwf_handshake *other = node->dials; other; other = other->next)
        if (++count == MAX_DIALS)
            return SW_ERR_BUSY;
    sw_lwf_handshake *dial = sw_locked_new(sizeof *dial);
    if (!dial)
        return SW_ERR_NO_MEMORY;
    dial->session = (sw_lwf_session){ .peer = { *contact, true }, .initiator = true };
    dial->next = node->dials;
    node->dials = dial;
    start(node, dial);
    write_message(node, dial, SW_LWF_HS1);
    name_session(&dial->session, dial->message);
    send_message(node, dial);
    sw_lwf_due(node, next_try(dial));
    return SW_OK;
}

sw_status sw_lwf_node_dial(sw_lwf_node *node, sw_time time, const sw_lwf_contact *contact)
{
    node->time = time;
    sw_lwf_contact ours;
    if (!sw_lwf_contact_read(&ours, contact))
        return SW_ERR_ARGUMENT;
    sw_status status = sw_lwf_dial(node, &ours);
    sw_wipe(&ours, sizeof ours);
    return status;
}

static sw_lwf_drop receive_hs2(sw_lwf_node *node, const sw_lwf_arrival *a)
{
    sw_lwf_handshake *dial = sw_lwf_dial_to(node, a->header.source);
    if (!dial || dial->type != SW_LWF_HS1 || !sw_lwf_session_matches(&dial->session, &a->header) ||
        !read_message(dial, a) || !write_message(node, dial, SW_LWF_HS3))
        return SW_LWF_DROP_HANDSHAKE;
    sw_noise_split(&dial->noise, dial->session.keys.send, dial->session.keys.receive);
    sw_lwf_neighbour *link = &dial->session.peer.contact.neighbour;
    if (link->interface && link->mac[0] & 1) /* no more broadcasts */
        *link = *a->from;
    send_message(node, dial);
    return SW_LWF_KEPT;
}

/* False once it has failed. */
static bool retry(sw_lwf_node *node, sw_lwf_handshake *dial)
{
    if (!sw_lwf_due(node, next_try(dial)))
        return true;
    if (dial->tries == TRIES)
        return false;
    send_message(node, dial);
    node->wake_at = SW_MIN(node->wake_at, next_try(dial));
    return true;
}

static void give_up(sw_lwf_node *node, sw_lwf_handshake *dial)
{
    sw_lwf_event event = sw_lwf_event_about(SW_LWF_NO_ANSWER, &dial->session.peer, 0);
    sw_lwf_notify(node, &event);
    sw_lwf_dial_forget(node, dial);
}

void sw_lwf_dials_link_down(sw_lwf_node *node, const sw_lwf_neighbour *link)
{
    for (sw_lwf_handshake *dial = node->dials, *next; dial; dial = next) {
        next = dial->next;
        if (sw_lwf_same_neighbour(&dial->session.peer.contact.neighbour, link))
            give_up(node, dial);
    }
}

static void renew_if_due(sw_lwf_node *node, sw_lwf_session *s)
{
    bool worn =
        sw_lwf_due(node, s->born_at + RENEW_AFTER) || SW_MAX(s->counter, s->window->seq) >= RENEW_COUNTER;
    if (worn && sw_lwf_due(node, s->renew_at)) {
        s->renew_at = node->time.now_ns + RENEW_AGAIN;
        sw_lwf_dial(node, &s->peer.contact);
    }
}

/* ---- The responder ---- */

static bool may_reply(sw_lwf_node *node, const uint8_t *cell)
{
    sw_lwf_reply_budget *budget = node->budgets;
    for (sw_lwf_reply_budget *b = budget; b < node->budgets + SW_COUNT(node->budgets); b++)
        if (!sw_lwf_same_cell(budget->cell, cell) &&
            (sw_lwf_same_cell(b->cell, cell) || b->last_use < budget->last_use))
            budget = b;
    if (!sw_lwf_same_cell(budget->cell, cell)) {
        *budget = (sw_lwf_reply_budget){ 0 };
        memcpy(budget->cell, cell, sizeof budget->cell);
    }
    budget->last_use = ++node->uses;
    if (budget->free_at[budget->oldest] > node->time.now_ns)
        return false;
    budget->free_at[budget->oldest] = node->time.now_ns + SW_SECOND;
    budget->oldest = (budget->oldest + 1) % SW_LWF_REPLY_RATE;
    return true;
}

static bool is_half_open(sw_lwf_node *node, sw_lwf_handshake *h)
{
    if (h->type && sw_lwf_due(node, h->started_at + schedule_ms[TRIES] * SW_MILLISECOND))
        sw_wipe(h, sizeof *h);
    return h->type;
}

static sw_lwf_handshake *find_half_open(sw_lwf_node *node, const sw_lwf_header *header)
{
    for (sw_lwf_handshake *h = node->half_open; h < node->half_open + SW_LWF_HALF_OPEN; h++)
        if (is_half_open(node, h) && sw_lwf_session_matches(&h->session, header))
            return h;
    return NULL;
}

static sw_lwf_handshake *entry_to_replace(sw_lwf_node *node, const uint8_t *cell)
{
    sw_lwf_handshake *oldest = node->half_open, *oldest_of_peer = NULL;
    size_t of_peer = 0;
    for (sw_lwf_handshake *h = node->half_open; h < node->half_open + SW_LWF_HALF_OPEN; h++) {
        if (h->session.last_use < oldest->session.last_use)
            oldest = h;
        if (h->type && sw_lwf_session_is_with(&h->session, cell) &&
            (of_peer++ == 0 || h->session.last_use < oldest_of_peer->session.last_use))
            oldest_of_peer = h;
    }
    return of_peer >= SW_LWF_HALF_OPEN_PER_PEER ? oldest_of_peer : oldest;
}

static sw_lwf_drop answer_hs1(sw_lwf_node *node, const sw_lwf_arrival *a, sw_lwf_handshake *fresh)
{
    const uint8_t *hs1 = a->frame + SW_LWF_HEADER_SIZE;
    const sw_lwf_handshake *dial = sw_lwf_dial_to(node, a->header.source);
    sw_lwf_handshake *h = find_half_open(node, &a->header);
    name_session(&fresh->session, hs1);
    if (node->options.dial_only || !sw_lwf_session_matches(&fresh->session, &a->header) ||
        sw_lwf_session_by_header(node, &a->header) ||
        (dial && sw_lwf_session_matches(&dial->session, &a->header)) ||
        (h && memcmp(h->session.id, fresh->session.id, sizeof h->session.id) != 0))
        return SW_LWF_DROP_HANDSHAKE;
    if (!may_reply(node, a->header.source))
        return SW_LWF_DROP_HANDSHAKE_RATE;
    if (!h) {
        start(node, fresh);
        if (sw_noise_read(&fresh->noise, hs1, SW_LWF_HS1_SIZE, NULL) != SW_OK ||
            !write_message(node, fresh, SW_LWF_HS2))
            return SW_LWF_DROP_HANDSHAKE;
        h = entry_to_replace(node, a->header.source);
        *h = *fresh;
    }
    h->session.peer.contact.neighbour = *a->from;
    h->started_at = node->time.now_ns; /* the initiator's five seconds for HS3 start with this answer */
    send_message(node, h);
    return SW_LWF_KEPT;
}

static sw_lwf_drop receive_hs1(sw_lwf_node *node, const sw_lwf_arrival *a)
{
    sw_lwf_handshake fresh = { .session = { .peer = a->peer, .last_use = ++node->uses } };
    sw_lwf_contact *peer = &fresh.session.peer.contact;
    peer->relayed = a->header.flags & SW_LWF_RELAY;
    memset(peer->relay_hint, 0, sizeof peer->relay_hint);
    sw_lwf_drop drop = answer_hs1(node, a, &fresh);
    sw_wipe(&fresh, sizeof fresh);
    return drop;
}

/* Past a relay, the initiator cannot see what kind of link we are on. */
static void confirm(sw_lwf_node *node, sw_lwf_session *session)
{
    if (session->peer.contact.relayed && sw_lwf_is_stream(&session->peer.contact.neighbour)) {
        *sw_lwf_payload(node) = SW_LWF_OFFER_WIDE;
        sw_lwf_session_signal(node, session, SW_LWF_HEARTBEAT, 1);
    }
    sw_lwf_session_signal(node, session, SW_LWF_HEARTBEAT, 0);
}

static sw_lwf_drop receive_hs3(sw_lwf_node *node, const sw_lwf_arrival *a)
{
    const uint8_t *hs3 = a->frame + SW_LWF_HEADER_SIZE;
    sw_lwf_session *session = sw_lwf_session_by_header(node, &a->header);
    sw_lwf_handshake *h = session ? NULL : find_half_open(node, &a->header);
    if (h && read_message(h, a)) {
        sw_noise_split(&h->noise, h->session.keys.send, h->session.keys.receive);
        memcpy(h->session.hs3, hs3, SW_LWF_HS3_SIZE);
        h->session.peer.contact.neighbour = *a->from;
        h->session.round_trip = h->tries == 1 ? node->time.now_ns - h->started_at : 0;
        session = sw_lwf_session_install(node, &h->session);
        sw_wipe(h, sizeof *h);
    } else if (!session || session->initiator || memcmp(session->hs3, hs3, SW_LWF_HS3_SIZE) != 0) {
        return SW_LWF_DROP_HANDSHAKE;
    } else if (!may_reply(node, a->header.source)) {
        return SW_LWF_DROP_HANDSHAKE_RATE;
    }
    confirm(node, session);
    return SW_LWF_KEPT;
}

sw_lwf_drop sw_lwf_handshake_receive(sw_lwf_node *node, const sw_lwf_arrival *a)
{
    if (a->header.payload_len != message_size(a->header.type) ||
        sw_lwf_same_cell(a->header.source, node->self.id.cell))
        return SW_LWF_DROP_HANDSHAKE;
    if (a->header.type == SW_LWF_HS1)
        return receive_hs1(node, a);
    return a->header.type == SW_LWF_HS2 ? receive_hs2(node, a) : receive_hs3(node, a);
}

void sw_lwf_handshakes_poll(sw_lwf_node *node, void (*on_failure)(sw_lwf_node *node, const uint8_t *cell))
{
    for (sw_lwf_session *s = node->sessions; s < node->sessions + node->options.max_sessions; s++)
        if (s->number && s->initiator)
            renew_if_due(node, s);
    for (sw_lwf_handshake *dial = node->dials, *next; dial; dial = next) {
        next = dial->next;
        if (!retry(node, dial)) {
            on_failure(node, dial->session.peer.contact.id.cell);
            give_up(node, dial);
        }
    }
    for (sw_lwf_handshake *h = node->half_open; h < node->half_open + SW_LWF_HALF_OPEN; h++)
        is_half_open(node, h);
}
