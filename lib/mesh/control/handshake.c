#include "mesh/control/handshake.h"

#include "core/rate.h"
#include "mesh/control/session.h"

enum {
    CIPHER_CHACHA = 1,
    LANES = 1,
    PAYLOAD_SIZE = 10,
    FIRST_RETRY_MS = 300,
    LAST_RETRY_MS = 1500,
    QUICK_TRIES = 8,
    GIVE_UP_MS = 10000,    /* on a message, or on keys that the initiator has not used */
    CONFIRM_MS = 3000,     /* for an initiator to hear under its new keys */
    YIELD_MS = 2000,       /* for the peer to finish its handshake before we start ours */
    SILENCE_MS = 1200,     /* of pings without an answer, after which the peer may have lost its keys */
    DIRECT_AFTER_MS = 600, /* see send_initiation */
    RESEND_GAP_MS = 100,
    HANDSHAKE_GAP_MS = 250,
    HANDSHAKE_BURST = 8,
    MAX_AMPLIFICATION = 3,
    REPLAY_GAP_MS = 1000,
    ALIVE_MS = 4000, /* since a peer's last message */
    OVERDUE_MS = 5000,
};

static const char prologue_label[] = "sealwire mesh 1";

static sw_mesh_noise *start_noise(const sw_mesh *m, const sw_mesh_peer *peer, bool initiator)
{
    uint8_t prologue[sizeof prologue_label - 1 + SW_MESH_HASH_SIZE + 4];
    sw_writer w = { .pos = prologue, .left = sizeof prologue };
    sw_write(&w, prologue_label, sizeof prologue_label - 1);
    sw_write(&w, m->hub_hash, sizeof m->hub_hash);
    sw_write_be(&w, initiator ? m->id : peer->entry.id, 2);
    sw_write_be(&w, initiator ? peer->entry.id : m->id, 2);
    return sw_mesh_noise_new(initiator, &m->identity, peer->key, sw_bytes(prologue, sizeof prologue));
}

static bool write_message(sw_mesh_noise *noise, const sw_mesh_control_link *link, uint32_t local_id,
                          sw_mesh_message *message)
{
    uint8_t payload[PAYLOAD_SIZE] = { [8] = CIPHER_CHACHA, LANES };
    sw_writer w = { .pos = message->bytes, .left = sizeof message->bytes };
    sw_store_be(payload, local_id, 4);
    sw_store_be(payload + 4, link->incarnation, 4);
    if (sw_mesh_noise_write(noise, sw_bytes(payload, sizeof payload), &w) != SW_OK)
        return false;
    message->len = (uint16_t)(w.pos - message->bytes);
    return true;
}

/* Sets what the peer chose in `fields`, of which `initiator` is set. */
static bool read_message(sw_mesh_noise *noise, const sw_mesh_message *message, sw_mesh_session *fields)
{
    uint8_t payload[SW_MESH_MAX_MESSAGE];
    sw_writer w = { .pos = payload, .left = sizeof payload };
    if (sw_mesh_noise_read(noise, sw_bytes(message->bytes, message->len), &w) != SW_OK)
        return false;
    sw_reader r = { .pos = payload, .left = (size_t)(w.pos - payload) };
    fields->serial = message->serial;
    fields->remote_id = (uint32_t)sw_read_be(&r, 4);
    fields->incarnation = (uint32_t)sw_read_be(&r, 4);
    uint64_t ciphers = sw_read_be(&r, 1), lanes = sw_read_be(&r, 1);
    if (r.err != SW_OK || !fields->incarnation || !lanes)
        return false;
    return fields->initiator ? ciphers == CIPHER_CHACHA : ciphers & CIPHER_CHACHA;
}

/* Bounds the work and the bytes that one peer, or copies of what it sent, can draw from us. */
static bool may_afford(sw_mesh_peer *peer, uint64_t now)
{
    return sw_rate_take(&peer->handshake_rate, now, SW_MS(HANDSHAKE_GAP_MS), HANDSHAKE_BURST);
}

/* ---- Initiating ---- */

/* `id_is_ours` unless a session has taken it over. */
static void end_initiation(sw_mesh *m, sw_mesh_control_link *link, bool id_is_ours)
{
    if (!link->initiation)
        return;
    if (id_is_ours)
        sw_mesh_link_id_release(m, link->initiation->local_id);
    sw_mesh_noise_free(link->initiation->noise);
    free(link->initiation);
    link->initiation = NULL;
}

static void start_initiation(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    uint32_t local_id = sw_mesh_link_id_take(m, link);
    if (!local_id)
        return;
    sw_mesh_initiation *i = link->initiation = calloc(1, sizeof *i);
    if (!i) {
        sw_mesh_link_id_release(m, local_id);
        return;
    }
    i->local_id = local_id;
    i->ours.serial = ++m->serial;
    i->ours.started_at = now;
    i->noise = start_noise(m, link->peer, true);
    if (!i->noise || !write_message(i->noise, link, local_id, &i->ours))
        end_initiation(m, link, true);
}

static void send_to(sw_mesh *m, sw_mesh_control_link *link, const sw_mesh_address *to)
{
    sw_mesh_send_pieces(m, link->peer, SW_MESH_INITIATION, &link->initiation->ours, to);
}

/* A datagram that reaches a router before its own side has sent one can spoil the punching that follows. So
 * the last direct address is tried only once the hub has not helped. */
static void send_initiation(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_initiation *i = link->initiation;
    bool path_works = link->current && link->path && !link->lost && !link->silent_since;
    if (path_works && !i->tries) {
        send_to(m, link, &link->path->address);
    } else if (!sw_mesh_is_pair(m, link)) {
        for (const sw_mesh_path *path = link->paths; path < link->paths + link->path_count; path++)
            if (path->permanent)
                send_to(m, link, &path->address);
    } else {
        bool try_direct = !sw_mesh_hub_is_up(m) || now - i->ours.started_at >= SW_MS(DIRECT_AFTER_MS);
        send_to(m, link, &(sw_mesh_address){ 0 });
        if (sw_mesh_is_direct(link))
            send_to(m, link, &link->path->address);
        else if (try_direct && sw_endpoint_has_ip(&link->peer->last_direct))
            send_to(m, link, &(sw_mesh_address){ .remote = link->peer->last_direct });
    }
    i->sent_at = now;
    i->tries++;
}

/* The side that initiated does so again, a little early by a margin that differs from link to link. */
static uint64_t rekey_time(const sw_mesh *m, const sw_mesh_session *session)
{
    uint64_t period = m->settings.rotate_secs * SW_SECOND;
    if (session->initiator)
        return session->made_at + period - period / 20 * (session->local_id >> 24) / 256;
    return session->made_at + period + SW_MIN(period / 2, SW_MS(YIELD_MS));
}

bool sw_mesh_key_is_overdue(const sw_mesh *m, uint64_t now, const sw_mesh_control_link *link)
{
    return link->current && link->initiation && now > rekey_time(m, link->current) + SW_MS(OVERDUE_MS);
}

/* A member keeps its link to the hub, which never initiates. */
static bool wants_keys(const sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    if (sw_mesh_is_hub(m) || !link->peer->key || (link != m->hub && !sw_mesh_is_active(link, now)))
        return false;
    if (link->next && (link->next->initiator || !sw_mesh_due(link, now, link->yield_until)))
        return false;
    if (!link->current || link->packets_sent >= SW_MESH_MAX_COUNTER / 4)
        return true;
    uint64_t silence = SW_MAX(SW_MS(SILENCE_MS), link->path ? 4 * link->path->rtt : 0);
    if (link->silent_since && sw_mesh_due(link, now, link->silent_since + silence))
        return true;
    return sw_mesh_due(link, now, rekey_time(m, link->current));
}

static void expire(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    if (link->next &&
        sw_mesh_due(link, now, link->next->made_at + SW_MS(link->next->initiator ? CONFIRM_MS : GIVE_UP_MS)))
        sw_mesh_session_drop(m, link, &link->next);
    if (link->response && (!link->next || link->next->initiator)) {
        free(link->response);
        link->response = NULL;
    }
    if (link->incoming && sw_mesh_due(link, now, link->incoming->started_at + SW_MS(GIVE_UP_MS))) {
        free(link->incoming);
        link->incoming = NULL;
    }
    if (link->initiation && sw_mesh_due(link, now, link->initiation->ours.started_at + SW_MS(GIVE_UP_MS)))
        end_initiation(m, link, true);
}

static uint64_t retry_time(const sw_mesh_initiation *i)
{
    if (!i->tries)
        return 0;
    return i->sent_at + SW_MS(i->tries < QUICK_TRIES ? FIRST_RETRY_MS : LAST_RETRY_MS);
}

void sw_mesh_handshake_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    expire(m, now, link);
    if (!wants_keys(m, now, link))
        return;
    if (!link->initiation && may_afford(link->peer, now))
        start_initiation(m, now, link);
    if (!link->initiation) {
        sw_mesh_due(link, now, now + SW_MS(HANDSHAKE_GAP_MS));
        return;
    }
    if (sw_mesh_due(link, now, retry_time(link->initiation)))
        send_initiation(m, now, link);
    sw_mesh_due(link, now, retry_time(link->initiation));
}

bool sw_mesh_on_response(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_piece *piece,
                         const sw_mesh_address *from)
{
    sw_mesh_initiation *i = link->initiation;
    if (!i || piece->serial != i->ours.serial || !sw_mesh_add_piece(&i->response, now, piece))
        return true;
    sw_mesh_session fields = { .local_id = i->local_id, .initiator = true, .made_at = now };
    if (!read_message(i->noise, &i->response, &fields)) {
        end_initiation(m, link, true);
        return false;
    }
    sw_mesh_session_start(m, link, i->noise, &fields);
    end_initiation(m, link, false);
    link->confirm_address = *from;
    link->confirm_at = 0;
    return true;
}

/* ---- Responding ---- */

/* `to` may be forged, so the bytes that we send are limited by those that we have received. */
/* `to` may be forged, so the bytes that we send are limited by those that we have received. */
static void send_response(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, size_t received,
                          const sw_mesh_address *to)
{
    sw_mesh_response *r = link->response;
    r->bytes_received += received;
    if ((size_t)r->ours.len * (r->tries + 1) > MAX_AMPLIFICATION * r->bytes_received)
        return;
    if (r->tries && (now - r->sent_at < SW_MS(RESEND_GAP_MS) || !may_afford(link->peer, now)))
        return;
    sw_mesh_send_pieces(m, link->peer, SW_MESH_RESPONSE, &r->ours, to);
    r->sent_at = now;
    r->tries++;
}

static bool make_response(sw_mesh *m, sw_mesh_control_link *link, sw_mesh_noise *noise,
                          sw_mesh_session *fields)
{
    sw_mesh_session_drop(m, link, &link->next);
    free(link->response);
    link->response = calloc(1, sizeof *link->response);
    fields->local_id = link->response ? sw_mesh_link_id_take(m, link) : 0;
    if (!fields->local_id)
        return false;
    link->response->ours.serial = fields->serial;
    if (write_message(noise, link, fields->local_id, &link->response->ours))
        return sw_mesh_session_start(m, link, noise, fields);
    sw_mesh_link_id_release(m, fields->local_id);
    return false;
}

static bool respond(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_address *to)
{
    sw_mesh_session fields = { .made_at = now };
    sw_mesh_noise *noise = start_noise(m, link->peer, false);
    bool good = noise && read_message(noise, link->incoming, &fields);
    if (good && fields.serial > link->peer->highest_serial) {
        link->peer->highest_serial = fields.serial;
        end_initiation(m, link, true);
    }
    if (good && make_response(m, link, noise, &fields))
        send_response(m, now, link, link->incoming->len, to);
    if (good && !link->yield_until)
        link->yield_until = now + SW_MS(YIELD_MS);
    sw_mesh_noise_free(noise);
    return good;
}

/* Serials only tell which of two initiations to prefer. One that seems old is still answered if the peer has
 * gone quiet, since a machine that was restored from a backup sends such. It cannot crowd out the real one.
 */
static bool is_outdated(const sw_mesh_control_link *link, uint64_t now, uint64_t serial)
{
    if (serial <= link->peer->highest_serial && link->current && now - link->heard_at < SW_MS(ALIVE_MS))
        return true;
    if (link->current && !link->current->initiator && link->current->serial == serial)
        return true;
    if (link->next && link->next->serial > serial && now - link->next->made_at < SW_MS(YIELD_MS))
        return true;
    return link->incoming && link->incoming->serial > serial &&
           now - link->incoming->started_at < SW_MS(YIELD_MS);
}

/* Both have initiated, and ours goes on. It may not have got through, and theirs shows a way. */
static void insist(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_address *to)
{
    if (!sw_rate_take(&link->peer->replay_rate, now, SW_MS(FIRST_RETRY_MS), 1))
        return;
    send_to(m, link, to);
}

static bool may_respond(sw_mesh_peer *peer, uint64_t now, uint64_t serial)
{
    if (serial <= peer->highest_serial && !sw_rate_take(&peer->replay_rate, now, SW_MS(REPLAY_GAP_MS), 1))
        return false;
    return may_afford(peer, now);
}

bool sw_mesh_on_initiation(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, const sw_mesh_piece *piece,
                           const sw_mesh_address *from)
{
    sw_mesh_peer *peer = link->peer;
    if (link->next && link->next->initiator)
        return true;
    if (link->next && link->response && link->response->ours.serial == piece->serial) {
        send_response(m, now, link, piece->bytes.len, from);
        return true;
    }
    if (is_outdated(link, now, piece->serial))
        return true;
    if (!link->incoming)
        link->incoming = calloc(1, sizeof *link->incoming);
    if (!link->incoming || !sw_mesh_add_piece(link->incoming, now, piece))
        return true;
    bool good = true;
    if (link->initiation && m->id < peer->entry.id)
        insist(m, now, link, from);
    else if (may_respond(peer, now, piece->serial))
        good = respond(m, now, link, from);
    free(link->incoming);
    link->incoming = NULL;
    return good;
}

void sw_mesh_handshake_clear(sw_mesh *m, sw_mesh_control_link *link)
{
    end_initiation(m, link, true);
    free(link->incoming);
    free(link->response);
    link->incoming = NULL;
    link->response = NULL;
    link->yield_until = 0;
}
