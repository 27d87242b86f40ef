/* The gateway's side of the handshake. */
#include "core/text.h"
#include "crypto/blake3/blake3.h"
#include "crypto/random.h"
#include "lewes/handshake.h"

enum { MAX_ANSWERED = 1 << 18 };

typedef struct {
    uint32_t index;
    uint8_t static_key[SW_CURVE_KEY_SIZE], identity[SW_CURVE_KEY_SIZE], salt[SW_LP_SALT_SIZE];
} client_hello;

static client_hello read_hello(const sw_lp_packet *packet)
{
    sw_reader r = sw_lp_reader(packet);
    client_hello hello = { .index = (uint32_t)sw_read_le(&r, 4) };
    sw_read_into(&r, hello.static_key, sizeof hello.static_key);
    sw_read_into(&r, hello.identity, sizeof hello.identity);
    sw_read_into(&r, hello.salt, sizeof hello.salt);
    return hello;
}

static sw_status enter(sw_lp_peer *peer, const client_hello *hello)
{
    if (!hello->index || !sw_lp_meet(peer, hello->identity) ||
        memcmp(peer->static_key, hello->static_key, SW_CURVE_KEY_SIZE) != 0)
        return SW_ERR_MALFORMED;
    peer->info.index = peer->keys.current.index = hello->index;
    peer->handshake->step = SW_LP_AWAIT_KKT;
    memcpy(peer->handshake->salt, hello->salt, SW_LP_SALT_SIZE);
    return sw_lp_find(peer->node, hello->index) ? SW_ERR_COLLISION : sw_lp_enter(peer);
}

sw_status sw_lp_greet(sw_lewes_node *node, sw_time time, uint64_t origin, const sw_lp_packet *hello,
                      sw_lp_peer **peer, sw_lewes_event *event)
{
    client_hello fields = read_hello(hello);
    uint64_t tolerance = sw_lp_tolerance_secs(node);
    sw_status status =
        sw_lp_check_time(sw_load_le(fields.salt, 8), time.unix_ns / SW_SECOND, tolerance, tolerance);
    if (status != SW_OK)
        return status;
    if (!sw_lp_may_greet(node, origin))
        return SW_ERR_BUSY;
    sw_lp_peer *made = sw_lp_peer_new(node, SW_LP_GATEWAY, time.now_ns);
    if (!made)
        return SW_ERR_NO_MEMORY;
    made->origin = origin;
    status = enter(made, &fields);
    if (status == SW_OK || status == SW_ERR_COLLISION) {
        sw_lp_reply(&made->keys.current, SW_LP_CLEAR, status == SW_OK ? SW_LP_ACK : SW_LP_COLLISION, NULL,
                    event);
        event->kind = status == SW_OK ? SW_LEWES_HELLO : SW_LEWES_COLLISION;
    }
    if (status == SW_OK)
        *peer = made;
    else
        sw_lp_peer_release(made);
    return status == SW_ERR_COLLISION ? SW_OK : status;
}

/* `key` is left empty for a KEM that is not on offer. */
static sw_status make_kem_key(sw_lp_peer *peer, sw_text *key)
{
    const sw_lewes_node *node = peer->node;
    const sw_kem *kem = sw_kem_by_suite(peer->handshake->request.suite);
    sw_kem_pair *pair = &peer->handshake->kem_pair;
    if (!kem || !(node->options.kems & kem->id))
        return SW_OK;
    sw_lp_use_kem(peer, kem);
    if (sw_lp_has_static_kems(node)) {
        *pair = node->static_kems[kem - sw_kems];
    } else {
        sw_random(pair->seed, kem->seed_size);
        sw_status status = kem->make_public(pair->public_key, pair->seed);
        if (status != SW_OK)
            return status;
    }
    *key = sw_bytes(pair->public_key, kem->public_size);
    sw_blake3(peer->info.pin, key->at, key->len);
    return SW_OK;
}

static sw_status write_own_key(sw_lp_peer *peer, sw_writer *w)
{
    sw_text key = { 0 };
    sw_status status = make_kem_key(peer, &key);
    if (status != SW_OK)
        return status;
    sw_kkt_write_response(w, &peer->handshake->request, key, &peer->node->identity);
    return key.len ? SW_OK : SW_ERR_UNSUPPORTED;
}

static sw_status write_monitors_key(sw_lp_peer *peer, sw_writer *w)
{
    const sw_lp_monitor_calls *monitor = &peer->node->monitor;
    sw_lp_signed_key key;
    if (!monitor->sign(monitor->context, &peer->handshake->request, &key))
        return SW_ERR_STATE;
    sw_write(w, key.response, key.len);
    sw_lp_use_kem(peer, sw_kem_by_id(SW_LEWES_XWING));
    peer->monitor_session = key.session;
    return key.session ? SW_OK : SW_ERR_UNSUPPORTED;
}

static sw_status take_kkt_request(sw_lp_peer *peer, sw_lp_packet *packet, sw_lewes_event *event)
{
    sw_lp_handshake *handshake = peer->handshake;
    sw_status status = sw_lp_expect(peer, packet, SW_LP_CLEAR, SW_LP_KKT_REQUEST);
    if (status == SW_OK)
        status = sw_kkt_read_request(sw_lp_text(packet), peer->info.peer_key, &handshake->request);
    if (status != SW_OK)
        return status;
    sw_writer w = sw_lp_reply_writer(event);
    status = peer->node->monitor.sign ? write_monitors_key(peer, &w) : write_own_key(peer, &w);
    if (status == SW_OK || status == SW_ERR_UNSUPPORTED)
        sw_lp_reply(&peer->keys.current, SW_LP_CLEAR, SW_LP_KKT_RESPONSE, &w, event);
    if (status != SW_OK)
        return status;
    handshake->step = SW_LP_AWAIT_PSQ;
    event->kind = SW_LEWES_KEM_KEY;
    return SW_OK;
}

static sw_status check_offer_time(const sw_lp_peer *peer, sw_time time, uint64_t unix_ms)
{
    return sw_lp_check_time(unix_ms, time.unix_ns / SW_MILLISECOND, SW_PSQ_LIFETIME_MS - 1,
                            sw_lp_tolerance_secs(peer->node) * 1000);
}

/* Each of these two checks the offer, and starts Noise. */
static sw_status open_offer(sw_lp_peer *peer, sw_time time, sw_text offer)
{
    sw_lp_handshake *handshake = peer->handshake;
    uint64_t unix_ms;
    sw_status status =
        sw_psq_read_offer(&handshake->psq, offer, &handshake->kem_pair, peer->info.peer_key, &unix_ms);
    sw_wipe(handshake->kem_pair.seed, sizeof handshake->kem_pair.seed);
    if (status == SW_OK)
        status = check_offer_time(peer, time, unix_ms);
    return status == SW_OK ? sw_lp_start_noise(peer, NULL) : status;
}

static sw_status open_offer_by_monitor(sw_lp_peer *peer, sw_time time, sw_text offer, sw_text message)
{
    const sw_lp_monitor_calls *monitor = &peer->node->monitor;
    sw_lp_proof proof = { peer->monitor_session, peer->info.index, .offer_len = (uint32_t)offer.len };
    sw_lp_secrets secrets;
    if (offer.len > sizeof proof.offer || message.len < sizeof proof.ephemeral)
        return SW_ERR_MALFORMED;
    memcpy(proof.client, peer->info.peer_key, sizeof proof.client);
    memcpy(proof.ephemeral, message.at, sizeof proof.ephemeral);
    memcpy(proof.offer, offer.at, offer.len);
    if (!monitor->verify(monitor->context, &proof, &secrets))
        return SW_ERR_STATE;
    memcpy(peer->handshake->psq.secret, secrets.psq_secret, sizeof secrets.psq_secret);
    peer->handshake->psq.answer = secrets.answer;
    sw_status status = secrets.status;
    if (status == SW_OK)
        status = check_offer_time(peer, time, secrets.unix_ms);
    if (status == SW_OK)
        status = sw_lp_start_noise(peer, &secrets);
    sw_wipe(&secrets, sizeof secrets);
    return status;
}

/* With a static KEM key, a recorded handshake gives the same outer key again, and our answer would repeat a
 * nonce under it. That spoils only a packet that Noise also covers, so a full set turns nobody away. */
static sw_status check_novelty(sw_lp_peer *peer, uint64_t now_ns)
{
    if (!sw_lp_has_static_kems(peer->node))
        return SW_OK;
    sw_text key = sw_bytes(peer->keys.current.outer_key, SW_AEAD_KEY_SIZE);
    sw_status status = sw_seen_add(&peer->node->answered, key, now_ns, MAX_ANSWERED);
    return status == SW_ERR_LIMIT ? SW_OK : status;
}

static sw_status send_answer(sw_lp_peer *peer, sw_lewes_event *event)
{
    sw_writer w = sw_lp_reply_writer(event);
    uint8_t *length = sw_reserve(&w, 2);
    sw_psq_write_answer(&peer->handshake->psq, &w);
    sw_store_le(length, (uint64_t)(w.pos - length - 2), 2);
    sw_status status = sw_noise_write(&peer->handshake->noise, (sw_text){ 0 }, &w);
    if (status == SW_OK)
        sw_lp_reply(&peer->keys.current, SW_LP_SEALED, SW_LP_HANDSHAKE, &w, event);
    return status;
}

static sw_status take_offer(sw_lp_peer *peer, sw_time time, sw_lp_packet *packet, sw_lewes_event *event)
{
    sw_text offer, message;
    sw_status status = sw_lp_expect(peer, packet, SW_LP_CLEAR, SW_LP_HANDSHAKE);
    if (status == SW_OK)
        status = sw_lp_split_psq(packet, &offer, &message);
    if (status == SW_OK && peer->node->monitor.verify)
        status = open_offer_by_monitor(peer, time, offer, message);
    else if (status == SW_OK)
        status = open_offer(peer, time, offer);
    if (status == SW_OK)
        status = sw_lp_read_noise(&peer->handshake->noise, message);
    if (status == SW_OK)
        status = check_novelty(peer, time.now_ns);
    if (status == SW_OK)
        status = send_answer(peer, event);
    if (status != SW_OK)
        return status;
    peer->handshake->step = SW_LP_AWAIT_LAST;
    event->kind = SW_LEWES_PSK;
    return SW_OK;
}

static sw_status take_last_message(sw_lp_peer *peer, sw_time time, sw_lp_packet *packet,
                                   sw_lewes_event *event)
{
    sw_noise *noise = &peer->handshake->noise;
    sw_status status = sw_lp_expect(peer, packet, SW_LP_SEALED, SW_LP_HANDSHAKE);
    if (status == SW_OK)
        status = sw_lp_read_noise(noise, sw_lp_text(packet));
    if (status != SW_OK)
        return status;
    if (memcmp(noise->remote, peer->static_key, SW_CURVE_KEY_SIZE) != 0)
        return SW_ERR_AUTH;
    sw_lp_reply(&peer->keys.current, SW_LP_SEALED, SW_LP_ACK, NULL, event);
    sw_lp_conclude(peer, event);
    sw_lp_peer_touch(peer, time.now_ns);
    return SW_OK;
}

sw_status sw_lp_gateway_step(sw_lp_peer *peer, sw_time time, sw_lp_packet *packet, sw_lewes_event *event)
{
    switch (peer->handshake->step) {
    case SW_LP_AWAIT_KKT:
        return take_kkt_request(peer, packet, event);
    case SW_LP_AWAIT_PSQ:
        return take_offer(peer, time, packet, event);
    default:
        return take_last_message(peer, time, packet, event);
    }
}
