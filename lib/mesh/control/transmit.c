#include "mesh/control/transmit.h"

#include "crypto/random.h"

static void send_through_hub(sw_mesh *m, uint16_t peer, sw_mesh_header header, uint8_t *datagram, size_t len)
{
    if (!sw_mesh_can_relay(m))
        return;
    const sw_mesh_session *hop = m->hub->current;
    header.link_id = hop->remote_id;
    header.peer = peer;
    sw_mesh_write_header(datagram, len, &header, hop->hop.mask, hop->hop.relay);
    m->calls.send(m->calls.context, &m->hub->path->address, 0, sw_bytes(datagram, len));
}

void sw_mesh_transmit(sw_mesh *m, const sw_mesh_control_link *link, sw_mesh_session *session,
                      const sw_mesh_address *to, uint8_t ttl, sw_text message, size_t padded_len)
{
    uint8_t datagram[SW_MESH_MAX_DATAGRAM];
    size_t len = SW_MAX(message.len + SW_MESH_OVERHEAD, padded_len);
    sw_aead_job job;
    if (len > sizeof datagram || session->counter == SW_MESH_MAX_COUNTER)
        return;
    sw_mesh_header header = { session->remote_id, SW_MESH_CONTROL, sw_mesh_slot_of(session->remote_id),
                              .counter = session->counter++ };
    memset(datagram, 0, len);
    memcpy(datagram + SW_MESH_HEADER_SIZE, message.at, message.len);
    sw_mesh_aead_job(&job, session->send_key, &header, datagram + SW_MESH_HEADER_SIZE,
                     len - SW_MESH_OVERHEAD);
    sw_aead_seal(&m->aead, &job, 1);
    if (sw_mesh_is_relayed(to)) {
        send_through_hub(m, link->peer->entry.id, header, datagram, len);
        return;
    }
    sw_mesh_write_header(datagram, len, &header, session->hop.mask, NULL);
    m->calls.send(m->calls.context, to, ttl, sw_bytes(datagram, len));
}

void sw_mesh_transmit_on_path(sw_mesh *m, const sw_mesh_control_link *link, sw_text message)
{
    if (link->current && link->path)
        sw_mesh_transmit(m, link, link->current, &link->path->address, 0, message, 0);
}

void sw_mesh_transmit_piece(sw_mesh *m, const sw_mesh_peer *peer, sw_mesh_kind kind,
                            const sw_mesh_address *to, uint8_t *datagram, size_t len)
{
    uint8_t random[10];
    sw_random(random, sizeof random);
    sw_mesh_header header = { (uint32_t)sw_load_be(random, 4), (uint8_t)kind, .peer = m->id,
                              .counter = sw_load_be(random + 4, 6) };
    if (sw_mesh_is_relayed(to)) {
        send_through_hub(m, peer->entry.id, header, datagram, len);
        return;
    }
    sw_mesh_write_header(datagram, len, &header, peer->handshake_mask, NULL);
    m->calls.send(m->calls.context, to, 0, sw_bytes(datagram, len));
}
