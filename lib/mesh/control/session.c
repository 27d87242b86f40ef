#include "mesh/control/session.h"

#include "crypto/blake3/blake3.h"
#include "crypto/random.h"

typedef struct {
    uint8_t packet[SW_AEAD_KEY_SIZE], control[SW_AEAD_KEY_SIZE];
    sw_mesh_hop_keys hop;
} derived_keys;

static sw_mesh_session *in_slot(const sw_mesh_control_link *link, uint8_t slot)
{
    sw_mesh_session *sessions[] = { link->current, link->next, link->previous };
    for (size_t i = 0; i < SW_COUNT(sessions); i++)
        if (sessions[i] && sw_mesh_slot_of(sessions[i]->local_id) == slot)
            return sessions[i];
    return NULL;
}

static bool is_free(const sw_mesh *m, const sw_mesh_control_link *link, uint32_t link_id)
{
    uint8_t slot = sw_mesh_slot_of(link_id);
    if (link->initiation && sw_mesh_slot_of(link->initiation->local_id) == slot)
        return false;
    return link_id && !in_slot(link, slot) && !sw_map_get(&m->link_ids, link_id);
}

/* Whoever asks holds at most three slots: an initiator has no initiation yet, and a responder no `next`. */
uint32_t sw_mesh_link_id_take(sw_mesh *m, const sw_mesh_control_link *link)
{
    uint32_t link_id;
    if (sw_map_reserve(&m->link_ids, m->link_id_count + 1) != SW_OK)
        return 0;
    do
        sw_random(&link_id, sizeof link_id);
    while (!is_free(m, link, link_id));
    sw_map_put(&m->link_ids, link_id, 1);
    m->link_id_count++;
    return link_id;
}

void sw_mesh_link_id_release(sw_mesh *m, uint32_t link_id)
{
    sw_map_remove(&m->link_ids, link_id, 1);
    m->link_id_count--;
}

static void derive(const uint8_t transport_key[SW_MESH_KEY_SIZE], uint32_t link_id,
                   sw_mesh_direction *direction)
{
    derived_keys keys;
    sw_blake3_state hash;
    sw_blake3_start_derive(&hash, "sealwire mesh 1 link");
    sw_blake3_add(&hash, transport_key, SW_MESH_KEY_SIZE);
    sw_blake3_finish(&hash, (uint8_t *)&keys, sizeof keys);
    direction->link_id = link_id;
    direction->hop = keys.hop;
    memcpy(direction->packet, keys.packet, sizeof keys.packet);
    memcpy(direction->control, keys.control, sizeof keys.control);
    sw_wipe(&keys, sizeof keys);
}

bool sw_mesh_session_start(sw_mesh *m, sw_mesh_control_link *link, sw_mesh_noise *noise,
                           const sw_mesh_session *fields)
{
    sw_mesh_session *session = malloc(sizeof *session);
    if (!session) {
        sw_mesh_link_id_release(m, fields->local_id);
        return false;
    }
    uint8_t send[SW_MESH_KEY_SIZE], receive[SW_MESH_KEY_SIZE];
    sw_mesh_change change = { .kind = SW_MESH_SET_KEYS, .peer = link->peer->entry.id };
    *session = *fields;
    sw_mesh_noise_split(noise, send, receive);
    derive(send, session->remote_id, &change.keys.send);
    derive(receive, session->local_id, &change.keys.receive);
    memcpy(session->send_key, change.keys.send.control, sizeof session->send_key);
    session->hop = change.keys.send.hop;
    sw_mesh_session_drop(m, link, &link->next);
    link->next = session;
    sw_mesh_tell_datapath(m, &change);
    sw_wipe(&change, sizeof change);
    sw_wipe(send, sizeof send);
    sw_wipe(receive, sizeof receive);
    return true;
}

void sw_mesh_session_drop(sw_mesh *m, const sw_mesh_control_link *link, sw_mesh_session **session)
{
    if (!*session)
        return;
    uint32_t link_id = (*session)->local_id;
    sw_mesh_tell_datapath(
        m, &(sw_mesh_change){ SW_MESH_DROP_KEYS, link->peer->entry.id, .slot = sw_mesh_slot_of(link_id) });
    sw_mesh_link_id_release(m, link_id);
    sw_wipe_and_free(*session, sizeof **session);
    *session = NULL;
}

void sw_mesh_session_retire(sw_mesh *m, sw_mesh_control_link *link, uint64_t until)
{
    if (!link->current)
        return;
    sw_mesh_session_drop(m, link, &link->previous);
    link->previous = link->current;
    link->previous_until = until;
    link->current = NULL;
}

sw_mesh_session *sw_mesh_session_with(const sw_mesh_control_link *link, uint32_t link_id)
{
    sw_mesh_session *session = in_slot(link, sw_mesh_slot_of(link_id));
    return session && session->local_id == link_id ? session : NULL;
}
