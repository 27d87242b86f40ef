#include "lewes/wire2/handshake.h"

#include "core/text.h"
#include "crypto/blake3/blake3.h"

static sw_lp_peer *new_peer(sw_lewes_node *node, sw_lp_role role, uint64_t now_ns)
{
    sw_lp_peer *peer = sw_lp_peer_new(node, role, now_ns);
    if (!peer)
        return NULL;
    peer->info.wire = 2;
    peer->info.kem = SW_LEWES_MLKEM768;
    peer->handshake->kkt2.aead = &node->aead;
    return peer;
}

/* Neither side chooses the index: both derive it. */
static uint32_t derive_index(const sw_lp_handshake *handshake)
{
    uint8_t index[4];
    sw_blake3_state hash;
    sw_blake3_start_derive(&hash, "LP_PEER_CONFIG_RECEIVER_INDEX_DERIVATION_V1");
    sw_blake3_add(&hash, (uint8_t[]){ 0 }, 1); /* the client's key is of X25519 */
    sw_blake3_add(&hash, handshake->psq2.client, SW_CURVE_KEY_SIZE);
    sw_blake3_add(&hash, handshake->psq2.kem_key, SW_MLKEM_PUBLIC_SIZE);
    sw_blake3_add(&hash, handshake->kkt2.seed, SW_LP2_SEED_SIZE);
    sw_blake3_finish(&hash, index, sizeof index);
    return (uint32_t)sw_load_le(index, sizeof index);
}

static sw_status open_session(sw_lp_peer *peer, sw_lewes_event *event)
{
    sw_lp_channel *channel = &peer->keys.current;
    if (!sw_lp_peer_set_index(peer, derive_index(peer->handshake)))
        return SW_ERR_COLLISION;
    if (peer->role == SW_LP_CLIENT)
        sw_lp2_psq_split(&peer->handshake->psq2, channel->send_key, channel->receive_key);
    else
        sw_lp2_psq_split(&peer->handshake->psq2, channel->receive_key, channel->send_key);
    sw_lp_peer_open(peer);
    event->kind = SW_LEWES_OPENED;
    return SW_OK;
}

/* ---- The client ---- */

static sw_status choose_keys(sw_lp_peer *peer, const sw_lewes_dial_options *options)
{
    sw_lp2_psq *psq = &peer->handshake->psq2;
    const sw_x25519_pair *own = &peer->node->static_key;
    memcpy(peer->info.peer_key, options->gateway_key, SW_LEWES_KEY_SIZE);
    memcpy(psq->secret, options->x25519_secret ? options->x25519_secret : own->secret, sizeof psq->secret);
    if (options->x25519_secret)
        sw_x25519_public(psq->client, psq->secret);
    else
        memcpy(psq->client, own->public_key, sizeof psq->client);
    if (!options->gateway_x25519)
        return sw_x25519_from_ed25519(psq->gateway, options->gateway_key) ? SW_OK : SW_ERR_MALFORMED;
    memcpy(psq->gateway, options->gateway_x25519, sizeof psq->gateway);
    return SW_OK;
}

sw_status sw_lp2_dial(sw_lewes_node *node, uint64_t now_ns, const sw_lewes_dial_options *options,
                      sw_lp_peer **peer, sw_lewes_event *event)
{
    if (options->kem && options->kem != SW_LEWES_MLKEM768)
        return SW_ERR_ARGUMENT;
    sw_lp_peer *made = new_peer(node, SW_LP_CLIENT, now_ns);
    if (!made)
        return SW_ERR_NO_MEMORY;
    sw_lp_handshake *handshake = made->handshake;
    sw_status status = choose_keys(made, options);
    if (status == SW_OK)
        status = sw_lp2_kkt_write_request(&handshake->kkt2, event->reply, handshake->psq2.gateway,
                                          options->forwarded);
    if (status != SW_OK) {
        sw_lp_peer_release(made);
        return status;
    }
    sw_lp_require_pin(made, options->pin);
    handshake->step = SW_LP_AWAIT_KKT;
    event->reply_len = SW_LP2_KKT_REQUEST_SIZE;
    *peer = made;
    return SW_OK;
}

static sw_status take_kem_key(sw_lp_peer *peer, uint8_t *response, sw_lewes_event *event)
{
    sw_lp_handshake *handshake = peer->handshake;
    uint8_t *kem_key = handshake->kem_pair.public_key;
    handshake->psq2.kem_key = kem_key;
    sw_status status = sw_lp2_kkt_read_response(&handshake->kkt2, response, kem_key);
    if (status == SW_OK)
        status = sw_lp_check_pin(peer, sw_bytes(kem_key, SW_MLKEM_PUBLIC_SIZE));
    if (status == SW_OK)
        status = sw_lp2_psq_write_offer(&handshake->psq2, event->reply);
    if (status != SW_OK)
        return status;
    handshake->step = SW_LP_AWAIT_PSQ;
    event->reply_len = SW_LP2_OFFER_SIZE;
    event->kind = SW_LEWES_KEM_KEY;
    return SW_OK;
}

static sw_status take_answer(sw_lp_peer *peer, uint8_t *answer, sw_lewes_event *event)
{
    sw_status status = sw_lp2_psq_read_answer(&peer->handshake->psq2, answer);
    return status == SW_OK ? open_session(peer, event) : status;
}

/* ---- The gateway ---- */

bool sw_lp2_is_greeting(const sw_lewes_node *node, sw_text start)
{
    return node->options.wire2 && start.len >= SW_LP2_KKT_CLEAR_SIZE &&
           sw_lp2_kkt_is_request((const uint8_t *)start.at, node->static_key.public_key);
}

sw_status sw_lp2_greet(sw_lewes_node *node, uint64_t now_ns, uint64_t origin,
                       uint8_t request[SW_LP2_KKT_REQUEST_SIZE], sw_lp_peer **peer, sw_lewes_event *event)
{
    if (!sw_lp_may_greet(node, origin))
        return SW_ERR_BUSY;
    sw_lp_peer *made = new_peer(node, SW_LP_GATEWAY, now_ns);
    if (!made)
        return SW_ERR_NO_MEMORY;
    made->origin = origin;
    sw_status status = sw_lp2_kkt_read_request(&made->handshake->kkt2, request, &node->static_key);
    if (status == SW_OK)
        status = sw_lp_enter(made);
    if (status != SW_OK) {
        sw_lp_peer_release(made);
        return status;
    }
    sw_lp2_kkt_write_response(&made->handshake->kkt2, event->reply, sw_lp_wire2_kem_pair(node)->public_key);
    made->handshake->step = SW_LP_AWAIT_PSQ;
    event->reply_len = SW_LP2_KKT_RESPONSE_SIZE;
    event->kind = SW_LEWES_KEM_KEY;
    *peer = made;
    return SW_OK;
}

/* A recorded offer gets a fresh answer, and so keys that only its author could derive. */
static sw_status take_offer(sw_lp_peer *peer, uint8_t *offer, sw_lewes_event *event)
{
    const sw_lewes_node *node = peer->node;
    const sw_kem_pair *kem = sw_lp_wire2_kem_pair(node);
    sw_lp2_psq *psq = &peer->handshake->psq2;
    memcpy(psq->gateway, node->static_key.public_key, sizeof psq->gateway);
    memcpy(psq->secret, node->static_key.secret, sizeof psq->secret);
    psq->kem_key = kem->public_key;
    sw_status status = sw_lp2_psq_read_offer(psq, offer, node->wire2_key);
    if (status == SW_OK)
        status = sw_lp2_psq_write_answer(psq, event->reply);
    if (status != SW_OK)
        return status;
    memcpy(peer->info.peer_key, psq->client, sizeof psq->client);
    sw_blake3(peer->info.pin, kem->public_key, SW_MLKEM_PUBLIC_SIZE);
    status = open_session(peer, event);
    if (status == SW_OK)
        event->reply_len = SW_LP2_ANSWER_SIZE;
    return status;
}

/* ---- Both ---- */

size_t sw_lp2_awaited_size(const sw_lp_peer *peer)
{
    if (peer->role == SW_LP_GATEWAY)
        return SW_LP2_OFFER_SIZE;
    return peer->handshake->step == SW_LP_AWAIT_KKT ? SW_LP2_KKT_RESPONSE_SIZE : SW_LP2_ANSWER_SIZE;
}

sw_status sw_lp2_step(sw_lp_peer *peer, uint8_t *message, size_t len, sw_lewes_event *event)
{
    if (len != sw_lp2_awaited_size(peer))
        return SW_ERR_MALFORMED;
    if (peer->role == SW_LP_GATEWAY)
        return take_offer(peer, message, event);
    if (peer->handshake->step == SW_LP_AWAIT_KKT)
        return take_kem_key(peer, message, event);
    return take_answer(peer, message, event);
}
