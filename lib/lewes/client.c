/* The client's side of the handshake. */
#include "core/text.h"
#include "crypto/random.h"
#include "lewes/handshake.h"

enum { MAX_COLLISIONS = 3 };
enum { BACKDATING_MS = 60000 }; /* Nym's gateway refuses a PSQ time that is ahead of its own at all */

static void send_hello(sw_lp_peer *peer, sw_time time, sw_lewes_event *event)
{
    const sw_lewes_node *node = peer->node;
    uint8_t *salt = peer->handshake->salt;
    peer->info.index = peer->keys.current.index = sw_lp_free_index(node);
    sw_store_le(salt, time.unix_ns / SW_SECOND, 8);
    sw_random(salt + 8, SW_LP_SALT_SIZE - 8);

    sw_writer w = sw_lp_reply_writer(event);
    sw_write_le(&w, peer->info.index, 4);
    sw_write(&w, node->static_key.public_key, SW_CURVE_KEY_SIZE);
    sw_write(&w, node->identity.public_key, SW_CURVE_KEY_SIZE);
    sw_write(&w, salt, SW_LP_SALT_SIZE);
    sw_lp_reply(&peer->keys.current, SW_LP_CLEAR, SW_LP_HELLO, &w, event);
}

sw_status sw_lp_dial(sw_lewes_node *node, sw_time time, const sw_lewes_dial_options *options,
                     sw_lp_peer **peer, sw_lewes_event *event)
{
    sw_lewes_kem kem = options->kem ? options->kem : SW_LEWES_XWING;
    if (!sw_kem_by_id(kem))
        return SW_ERR_ARGUMENT;
    sw_lp_peer *made = sw_lp_peer_new(node, SW_LP_CLIENT, time.now_ns);
    if (!made)
        return SW_ERR_NO_MEMORY;
    if (!sw_lp_meet(made, options->gateway_key)) {
        sw_lp_peer_release(made);
        return SW_ERR_MALFORMED;
    }
    made->info.kem = kem;
    made->forwarded = options->forwarded;
    sw_lp_require_pin(made, options->pin);
    send_hello(made, time, event);
    *peer = made;
    return SW_OK;
}

static sw_status take_hello_answer(sw_lp_peer *peer, sw_time time, sw_lp_packet *packet,
                                   sw_lewes_event *event)
{
    sw_lp_handshake *handshake = peer->handshake;
    sw_status status = sw_lp_open(NULL, NULL, packet);
    if (status != SW_OK)
        return status;
    if (packet->type == SW_LP_COLLISION) {
        if (handshake->collisions++ == MAX_COLLISIONS)
            return SW_ERR_COLLISION;
        send_hello(peer, time, event);
        event->kind = SW_LEWES_COLLISION;
        return SW_OK;
    }
    if (packet->type != SW_LP_ACK)
        return sw_lp_unexpected(peer, packet);

    sw_lp_use_kem(peer, sw_kem_by_id(peer->info.kem));
    handshake->request.suite = handshake->psq.kem->suite;
    sw_random(handshake->request.id, SW_KKT_ID_SIZE);
    sw_writer w = sw_lp_reply_writer(event);
    sw_kkt_write_request(&w, &handshake->request, &peer->node->identity);
    sw_lp_reply(&peer->keys.current, SW_LP_CLEAR, SW_LP_KKT_REQUEST, &w, event);
    handshake->step = SW_LP_AWAIT_KKT;
    event->kind = SW_LEWES_HELLO;
    return SW_OK;
}

static sw_status send_offer(sw_lp_peer *peer, sw_time time, sw_text kem_key, sw_lewes_event *event)
{
    uint64_t unix_ms = SW_MAX(time.unix_ns / SW_MILLISECOND, (uint64_t)BACKDATING_MS) - BACKDATING_MS;
    sw_writer w = sw_lp_reply_writer(event);
    uint8_t *length = sw_reserve(&w, 2);
    sw_status status = sw_psq_write_offer(&peer->handshake->psq, &w, (const uint8_t *)kem_key.at,
                                          &peer->node->identity, unix_ms);
    sw_store_le(length, (uint64_t)(w.pos - length - 2), 2);
    if (status == SW_OK)
        status = sw_lp_start_noise(peer, NULL);
    if (status == SW_OK)
        status = sw_noise_write(&peer->handshake->noise, (sw_text){ 0 }, &w);
    if (status == SW_OK)
        sw_lp_reply(&peer->keys.current, SW_LP_CLEAR, SW_LP_HANDSHAKE, &w, event);
    return status;
}

static sw_status take_kem_key(sw_lp_peer *peer, sw_time time, sw_lp_packet *packet, sw_lewes_event *event)
{
    sw_text kem_key;
    sw_status status = sw_lp_expect(peer, packet, SW_LP_CLEAR, SW_LP_KKT_RESPONSE);
    if (status == SW_OK)
        status = sw_kkt_read_response(sw_lp_text(packet), peer->info.peer_key, &peer->handshake->request,
                                      &kem_key);
    if (status == SW_OK)
        status = sw_lp_check_pin(peer, kem_key);
    if (status == SW_OK)
        status = send_offer(peer, time, kem_key, event);
    if (status != SW_OK)
        return status;
    peer->handshake->step = SW_LP_AWAIT_PSQ;
    event->kind = SW_LEWES_KEM_KEY;
    return SW_OK;
}

static sw_status take_answer(sw_lp_peer *peer, sw_lp_packet *packet, sw_lewes_event *event)
{
    sw_lp_handshake *handshake = peer->handshake;
    sw_text answer, message;
    sw_writer w = sw_lp_reply_writer(event);
    sw_status status = sw_lp_expect(peer, packet, SW_LP_SEALED, SW_LP_HANDSHAKE);
    if (status == SW_OK)
        status = sw_lp_split_psq(packet, &answer, &message);
    if (status == SW_OK)
        status = sw_psq_read_answer(&handshake->psq, answer);
    if (status == SW_OK)
        status = sw_lp_read_noise(&handshake->noise, message);
    if (status == SW_OK)
        status = sw_noise_write(&handshake->noise, (sw_text){ 0 }, &w);
    if (status != SW_OK)
        return status;
    sw_lp_reply(&peer->keys.current, SW_LP_SEALED, SW_LP_HANDSHAKE, &w, event);
    handshake->step = SW_LP_AWAIT_LAST;
    event->kind = SW_LEWES_PSK;
    return SW_OK;
}

static sw_status take_last_ack(sw_lp_peer *peer, sw_lp_packet *packet, sw_lewes_event *event)
{
    sw_status status = sw_lp_expect(peer, packet, SW_LP_SEALED, SW_LP_ACK);
    if (status == SW_OK)
        sw_lp_conclude(peer, event);
    return status;
}

sw_status sw_lp_client_step(sw_lp_peer *peer, sw_time time, sw_lp_packet *packet, sw_lewes_event *event)
{
    switch (peer->handshake->step) {
    case SW_LP_AWAIT_ACK:
        return take_hello_answer(peer, time, packet, event);
    case SW_LP_AWAIT_KKT:
        return take_kem_key(peer, time, packet, event);
    case SW_LP_AWAIT_PSQ:
        return take_answer(peer, packet, event);
    default:
        return take_last_ack(peer, packet, event);
    }
}
