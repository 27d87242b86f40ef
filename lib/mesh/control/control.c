/* The control's life, and the datapath's events. */
#include "crypto/random.h"
#include "mesh/control/handshake.h"
#include "mesh/control/link.h"
#include "mesh/control/peers.h"
#include "mesh/control/transmit.h"

/* A poll looks at every link's deadline, so a large hub takes several at once. */
enum { MANY_PEERS = 64, POLL_GAP_MS = 4 };

static bool add_hub(sw_mesh *m, uint64_t now, const sw_mesh_public_key *key)
{
    sw_mesh_entry entry = { .id = m->settings.hub_id, .name = "hub" };
    memcpy(entry.key_hash, m->hub_hash, sizeof entry.key_hash);
    sw_mesh_peer *peer = sw_mesh_peer_add(m, &entry);
    if (!peer || !sw_mesh_peer_set_key(peer, key))
        return false;
    m->hub = sw_mesh_link_of(m, now, peer);
    return m->hub;
}

static bool start(sw_mesh *m, uint64_t now, const sw_mesh_options *options)
{
    sw_mesh_change change = { SW_MESH_SET_SELF,
                              .self = { .id = m->id, .hub_id = m->settings.hub_id, .address = m->address } };
    if (sw_aead_init(&m->aead, &sw_aead_sodium) != SW_OK || sw_map_reserve(&m->link_ids, 1) != SW_OK)
        return false;
    sw_mesh_handshake_mask(change.self.handshake_mask, m->key_hash);
    sw_mesh_tell_datapath(m, &change);
    if (!sw_mesh_is_hub(m))
        return add_hub(m, now, &options->hub_key);
    return sw_mesh_hub_set_settings(m, &options->settings) == SW_OK;
}

sw_mesh *sw_mesh_new(const sw_mesh_options *options, sw_mesh_calls calls, uint64_t now)
{
    sw_mesh *m = calloc(1, sizeof *m);
    if (!m)
        return NULL;
    m->calls = calls;
    m->identity = options->identity;
    m->id = options->id;
    m->address = options->address;
    m->settings = options->settings;
    m->no_port_search = options->no_port_search;
    m->serial = options->epoch;
    sw_mesh_key_hash(m->key_hash, &m->identity.public_key);
    sw_mesh_key_hash(m->hub_hash, &options->hub_key);
    sw_random(m->token_key, sizeof m->token_key);
    sw_random(&m->attempts, sizeof m->attempts);
    if (start(m, now, options))
        return m;
    sw_mesh_free(m);
    return NULL;
}

void sw_mesh_say_goodbye(sw_mesh *m)
{
    sw_text goodbye = sw_bytes(&(uint8_t){ SW_MESH_GOODBYE }, 1);
    for (const sw_mesh_control_link *link = LIST_FIRST(&m->all_links); link; link = LIST_NEXT(link, all))
        if (link != m->hub)
            sw_mesh_transmit_on_path(m, link, goodbye);
    if (m->hub) /* last, since it relays the others */
        sw_mesh_transmit_on_path(m, m->hub, goodbye);
}

static void ignore_change(void *context, const sw_mesh_change *change)
{
    (void)context, (void)change;
}

static void ignore_socket(void *context, uint16_t socket)
{
    (void)context, (void)socket;
}

void sw_mesh_free(sw_mesh *m)
{
    if (!m)
        return;
    m->calls = (sw_mesh_calls){ .change = ignore_change, .close_socket = ignore_socket };
    for (sw_mesh_peer *peer = LIST_FIRST(&m->all_peers), *next; peer; peer = next) {
        next = LIST_NEXT(peer, all);
        sw_mesh_peer_free(m, peer);
    }
    sw_mesh_roster_release(&m->roster);
    sw_map_release(&m->link_ids);
    sw_aead_release(&m->aead);
    sw_wipe(m, offsetof(sw_mesh, peers));
    free(m);
}

/* ---- Events. Each returns the link that it concerned, if there is one. ---- */

static sw_mesh_control_link *on_traffic(sw_mesh *m, uint64_t now, const sw_mesh_event *event)
{
    sw_mesh_peer *peer = sw_mesh_peer_for(m, event->peer);
    sw_mesh_control_link *link = sw_mesh_is_hub(m) && peer ? peer->link : sw_mesh_link_of(m, now, peer);
    if (!peer || !link) {
        sw_mesh_tell_datapath(m, &(sw_mesh_change){ .kind = SW_MESH_DROP_LINK, .peer = event->peer });
        return NULL;
    }
    link->traffic_at = peer->used_at = now;
    if (link->current && event->header.slot == sw_mesh_slot_of(link->current->local_id))
        link->packets_sent = event->header.counter;
    return link;
}

/* A piece from a member whose key we lack cannot be checked. Only the hub's word for its sender is worth
 * asking for the key. */
static sw_mesh_control_link *on_piece(sw_mesh *m, uint64_t now, const sw_mesh_event *event, uint8_t *body,
                                      size_t len)
{
    sw_mesh_peer *peer = m->peers[event->peer];
    sw_mesh_piece piece;
    if ((!peer || !peer->key) && sw_mesh_is_relayed(&event->from))
        return sw_mesh_link_of(m, now, sw_mesh_peer_for(m, event->peer));
    if (!peer || !peer->key || !sw_mesh_open_piece(m, peer, event->header.kind, body, len, &piece)) {
        m->invalid++;
        return NULL;
    }
    bool is_initiation = event->header.kind == SW_MESH_INITIATION;
    sw_mesh_control_link *link = is_initiation ? sw_mesh_link_of(m, now, peer) : peer->link;
    if (!link)
        return NULL;
    if (is_initiation)
        m->invalid += !sw_mesh_on_initiation(m, now, link, &piece, &event->from);
    else
        m->invalid += !sw_mesh_on_response(m, now, link, &piece, &event->from);
    return link;
}

static sw_mesh_control_link *on_control(sw_mesh *m, uint64_t now, const sw_mesh_event *event, sw_text message)
{
    sw_mesh_control_link *link = m->peers[event->peer] ? m->peers[event->peer]->link : NULL;
    if (!link || !sw_mesh_link_on_control(m, now, link, event, message))
        m->invalid++;
    return link;
}

void sw_mesh_on_event(sw_mesh *m, uint64_t now, const sw_mesh_event *event, uint8_t *body, size_t len)
{
    sw_mesh_control_link *link;
    if (event->kind == SW_MESH_TRAFFIC)
        link = on_traffic(m, now, event);
    else if (event->kind == SW_MESH_PIECE)
        link = on_piece(m, now, event, body, len);
    else
        link = on_control(m, now, event, sw_bytes(body, len));
    if (link)
        sw_mesh_link_poll(m, now, link);
}

void sw_mesh_poll(sw_mesh *m, uint64_t now)
{
    m->deadline = UINT64_MAX;
    for (sw_mesh_control_link *link = LIST_FIRST(&m->all_links), *next; link; link = next) {
        next = LIST_NEXT(link, all);
        if (link->deadline <= now)
            sw_mesh_link_poll(m, now, link);
        else
            m->deadline = SW_MIN(m->deadline, link->deadline);
    }
    m->polled_at = now;
}

uint64_t sw_mesh_deadline(const sw_mesh *m)
{
    return m->peer_count < MANY_PEERS ? m->deadline : SW_MAX(m->deadline, m->polled_at + SW_MS(POLL_GAP_MS));
}

sw_status sw_mesh_ping(sw_mesh *m, uint64_t now, sw_text name, uint32_t request)
{
    sw_mesh_entry entry = { .id = m->settings.hub_id };
    if (!sw_text_is(name, "hub") && !sw_mesh_roster_entry_named(&m->roster, name, &entry))
        return SW_ERR_NOT_FOUND;
    if (entry.id == m->id)
        return SW_ERR_ARGUMENT;
    sw_mesh_control_link *link = sw_mesh_link_of(m, now, sw_mesh_peer_for(m, entry.id));
    if (!link)
        return SW_ERR_NO_MEMORY;
    link->traffic_at = now;
    link->ping_request = request;
    sw_mesh_wake(m, link);
    return SW_OK;
}
