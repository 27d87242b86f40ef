#include "lewes/rekey.h"

#include "core/text.h"
#include "crypto/blake3/blake3.h"
#include "crypto/random.h"
#include "lewes/bincode.h"
#include "lewes/handshake.h"

enum { KK_MESSAGE_SIZE = SW_CURVE_KEY_SIZE + SW_AEAD_TAG_SIZE };

/* The PSK covers the number of subsessions that the session has begun. An attempt that is aborted gives its
 * number back, and one that succeeds makes a new session, so that number is always 0. */
static void start_noise(const sw_lp_peer *peer, sw_noise *noise, bool initiator)
{
    uint8_t material[SW_LEWES_KEY_SIZE + 8] = { 0 }, psk[SW_NOISE_KEY_SIZE], ephemeral[SW_CURVE_KEY_SIZE];
    memcpy(material, peer->keys.secret, SW_LEWES_KEY_SIZE);
    sw_blake3_derive(psk, "lp-subsession-psk-v1", material, sizeof material);
    sw_random(ephemeral, sizeof ephemeral);
    sw_noise_start(noise, &(sw_noise_setup){ .protocol = &sw_noise_kkpsk0,
                                             .initiator = initiator,
                                             .local = &peer->node->static_key,
                                             .ephemeral_secret = ephemeral,
                                             .remote = peer->static_key,
                                             .psk = psk });
    sw_wipe(material, sizeof material);
    sw_wipe(psk, sizeof psk);
    sw_wipe(ephemeral, sizeof ephemeral);
}

static sw_status send_noise(sw_lp_peer *peer, sw_noise *noise, sw_lp_type type, sw_lewes_event *event)
{
    sw_writer w = sw_lp_reply_writer(event);
    sw_bincode_write(&w, KK_MESSAGE_SIZE);
    sw_status status = sw_noise_write(noise, (sw_text){ 0 }, &w);
    if (status == SW_OK)
        sw_lp_reply(&peer->keys.current, SW_LP_SEALED, type, &w, event);
    return status;
}

static sw_status read_noise(sw_noise *noise, const sw_lp_packet *packet)
{
    sw_reader r = sw_lp_reader(packet);
    return sw_lp_read_noise(noise, sw_bincode_read_bytes(&r));
}

static sw_status may_rekey(const sw_lp_peer *peer)
{
    if (peer->forwarded) /* Ready has no reply, and a forwarder waits for one */
        return SW_ERR_FORBIDDEN;
    bool spent =
        sw_lp_channel_is_spent(&peer->keys.current) || (peer->info.rekeys + 1) >> SW_LP_GENERATION_BITS;
    return spent ? SW_ERR_EXHAUSTED : SW_OK;
}

static void forget(sw_lp_peer *peer)
{
    sw_wipe(&peer->keys.rekey, sizeof peer->keys.rekey);
}

static void promote(sw_lp_peer *peer, uint32_t index, uint64_t now_ns, sw_lewes_event *event)
{
    sw_lp_channel channel = { .aead = &peer->node->aead, .index = index };
    sw_lp_channel_set_psk(&channel, peer->keys.rekey.noise.psk);
    sw_noise_split(&peer->keys.rekey.noise, channel.send_key, channel.receive_key);
    forget(peer);
    sw_lp_peer_promote(peer, &channel, now_ns);
    sw_wipe(&channel, sizeof channel);
    event->kind = SW_LEWES_REKEYED;
}

sw_status sw_lp_rekey_start(sw_lp_peer *peer, sw_lewes_event *event)
{
    sw_status status = peer->keys.rekey.state == SW_LP_IDLE ? may_rekey(peer) : SW_ERR_STATE;
    if (status != SW_OK)
        return status;
    start_noise(peer, &peer->keys.rekey.noise, true);
    status = send_noise(peer, &peer->keys.rekey.noise, SW_LP_KK1, event);
    if (status == SW_OK)
        peer->keys.rekey.state = SW_LP_SENT_KK1;
    return status;
}

/* If both sides began at once, the higher static key wins. */
static sw_status take_kk1(sw_lp_peer *peer, const sw_lp_packet *packet, sw_lewes_event *event)
{
    if (peer->keys.rekey.state == SW_LP_SENT_KK2)
        return SW_ERR_VIOLATION;
    if (peer->keys.rekey.state == SW_LP_SENT_KK1 &&
        memcmp(peer->node->static_key.public_key, peer->static_key, SW_CURVE_KEY_SIZE) > 0) {
        sw_lp_reply(&peer->keys.current, SW_LP_SEALED, SW_LP_ABORT, NULL, event);
        return SW_OK;
    }
    sw_noise noise;
    start_noise(peer, &noise, false);
    sw_status status = read_noise(&noise, packet);
    if (status == SW_OK)
        status = send_noise(peer, &noise, SW_LP_KK2, event);
    if (status == SW_OK) {
        peer->keys.rekey.noise = noise;
        peer->keys.rekey.state = SW_LP_SENT_KK2;
        event->kind = SW_LEWES_REKEYING;
    }
    sw_wipe(&noise, sizeof noise);
    return status;
}

static sw_status take_kk2(sw_lp_peer *peer, const sw_lp_packet *packet, uint32_t *index,
                          sw_lewes_event *event)
{
    if (peer->keys.rekey.state != SW_LP_SENT_KK1)
        return SW_ERR_VIOLATION;
    sw_status status = read_noise(&peer->keys.rekey.noise, packet);
    if (status != SW_OK)
        return status;
    do
        *index = sw_lp_free_index(peer->node);
    while (*index == peer->info.index || *index == peer->keys.demoted.index);
    sw_writer w = sw_lp_reply_writer(event);
    sw_bincode_write(&w, *index);
    sw_lp_reply(&peer->keys.current, SW_LP_SEALED, SW_LP_READY, &w, event);
    return SW_OK;
}

static sw_status take_ready(const sw_lp_peer *peer, const sw_lp_packet *packet, uint32_t *index)
{
    sw_reader r = sw_lp_reader(packet);
    *index = (uint32_t)sw_bincode_read(&r, UINT32_MAX);
    if (peer->keys.rekey.state != SW_LP_SENT_KK2 || !*index)
        return SW_ERR_VIOLATION;
    return *index == peer->info.index || (peer->slot && sw_lp_find(peer->node, *index)) ? SW_ERR_COLLISION
                                                                                        : SW_OK;
}

/* Sets `index` if it is time to promote. */
static sw_status advance(sw_lp_peer *peer, const sw_lp_packet *packet, uint32_t *index, sw_lewes_event *event)
{
    sw_status status = may_rekey(peer);
    if (status != SW_OK)
        return status;
    switch (packet->type) {
    case SW_LP_KK1:
        return take_kk1(peer, packet, event);
    case SW_LP_KK2:
        return take_kk2(peer, packet, index, event);
    case SW_LP_READY:
        return take_ready(peer, packet, index);
    case SW_LP_ABORT:
        if (peer->keys.rekey.state == SW_LP_SENT_KK1)
            forget(peer);
        return SW_OK;
    default:
        return sw_lp_unexpected(peer, packet);
    }
}

sw_status sw_lp_rekey_step(sw_lp_peer *peer, uint64_t now_ns, sw_lp_channel *channel,
                           const sw_lp_packet *packet, sw_lewes_event *event)
{
    uint32_t index = 0;
    sw_status status;
    if (channel == &peer->keys.current)
        status = advance(peer, packet, &index, event);
    else /* what is left of a race may come late, and still counts towards the nonces of later data */
        status = packet->type == SW_LP_ABORT || packet->type == SW_LP_KK1 ? SW_OK : SW_ERR_VIOLATION;
    if (status != SW_OK)
        return status;
    sw_lp_channel_accept(channel, packet);
    if (index)
        promote(peer, index, now_ns, event);
    return SW_OK;
}
