#include "lewes/handshake.h"

#include "core/text.h"
#include "crypto/blake3/blake3.h"
#include "crypto/random.h"

bool sw_lp_meet(sw_lp_peer *peer, const uint8_t key[SW_LEWES_KEY_SIZE])
{
    memcpy(peer->info.peer_key, key, SW_LEWES_KEY_SIZE);
    return sw_x25519_from_ed25519(peer->static_key, key) &&
           memcmp(peer->static_key, peer->node->static_key.public_key, SW_CURVE_KEY_SIZE) != 0;
}

void sw_lp_use_kem(sw_lp_peer *peer, const sw_kem *kem)
{
    peer->info.kem = kem->id;
    peer->handshake->psq = (sw_psq){ .aead = &peer->node->aead, .kem = kem, .index = peer->info.index };
}

void sw_lp_require_pin(sw_lp_peer *peer, const uint8_t *pin)
{
    peer->handshake->pinned = pin != NULL;
    if (pin)
        memcpy(peer->info.pin, pin, sizeof peer->info.pin);
}

sw_status sw_lp_check_pin(sw_lp_peer *peer, sw_text kem_key)
{
    uint8_t pin[SW_BLAKE3_SIZE];
    sw_blake3(pin, kem_key.at, kem_key.len);
    if (peer->handshake->pinned && memcmp(pin, peer->info.pin, sizeof pin) != 0)
        return SW_ERR_AUTH;
    memcpy(peer->info.pin, pin, sizeof pin);
    return SW_OK;
}

sw_status sw_lp_unexpected(const sw_lp_peer *peer, const sw_lp_packet *packet)
{
    return packet->type == SW_LP_BUSY && peer->role == SW_LP_CLIENT ? SW_ERR_BUSY : SW_ERR_VIOLATION;
}

sw_status sw_lp_expect(sw_lp_peer *peer, sw_lp_packet *packet, sw_lp_cover cover, sw_lp_type type)
{
    sw_lp_channel *channel = &peer->keys.current;
    sw_status status =
        cover == SW_LP_SEALED ? sw_lp_channel_open(channel, packet) : sw_lp_open(NULL, NULL, packet);
    if (status != SW_OK)
        return status;
    if (packet->type != type)
        return sw_lp_unexpected(peer, packet);
    /* Any later failure ends the handshake, so there is nothing to take back. */
    if (cover == SW_LP_SEALED)
        sw_lp_channel_accept(channel, packet);
    else
        channel->controls++;
    return SW_OK;
}

sw_status sw_lp_start_noise(sw_lp_peer *peer, const sw_lp_secrets *lent)
{
    sw_lp_handshake *handshake = peer->handshake;
    struct {
        uint8_t shared[SW_CURVE_KEY_SIZE], secret[SW_LEWES_KEY_SIZE], salt[SW_LP_SALT_SIZE];
    } material;
    uint8_t psk[SW_NOISE_KEY_SIZE], ephemeral[SW_CURVE_KEY_SIZE];
    if (lent)
        memcpy(material.shared, lent->ss, sizeof material.shared);
    else if (!sw_x25519(material.shared, peer->node->static_key.secret, peer->static_key))
        return SW_ERR_AUTH;
    memcpy(material.secret, handshake->psq.secret, sizeof material.secret);
    memcpy(material.salt, handshake->salt, sizeof material.salt);
    sw_blake3_derive(psk, "nym-lp-psk-psq-v1", &material, sizeof material);
    sw_lp_channel_set_psk(&peer->keys.current, psk);
    sw_random(ephemeral, sizeof ephemeral);
    sw_noise_start(&handshake->noise, &(sw_noise_setup){ .protocol = &sw_noise_xkpsk3,
                                                         .initiator = peer->role == SW_LP_CLIENT,
                                                         .local = &peer->node->static_key,
                                                         .ephemeral_secret = ephemeral,
                                                         .remote = peer->static_key,
                                                         .psk = psk,
                                                         .es = lent ? lent->es : NULL });
    sw_wipe(&material, sizeof material);
    sw_wipe(psk, sizeof psk);
    sw_wipe(ephemeral, sizeof ephemeral);
    return SW_OK;
}

sw_status sw_lp_split_psq(const sw_lp_packet *packet, sw_text *psq, sw_text *noise)
{
    sw_reader r = sw_lp_reader(packet);
    size_t len = (size_t)sw_read_le(&r, 2);
    *psq = sw_bytes(sw_read(&r, len), len);
    *noise = sw_bytes(r.pos, r.left);
    return r.err == SW_OK ? SW_OK : SW_ERR_MALFORMED;
}

sw_status sw_lp_read_noise(sw_noise *noise, sw_text message)
{
    sw_status status = sw_noise_read(noise, (const uint8_t *)message.at, message.len, NULL);
    return status == SW_ERR_TRUNCATED || status == SW_ERR_NO_SPACE ? SW_ERR_MALFORMED : status;
}

void sw_lp_conclude(sw_lp_peer *peer, sw_lewes_event *event)
{
    sw_noise_split(&peer->handshake->noise, peer->keys.current.send_key, peer->keys.current.receive_key);
    memcpy(peer->keys.secret, peer->handshake->psq.secret, sizeof peer->keys.secret);
    sw_lp_peer_open(peer);
    event->kind = SW_LEWES_OPENED;
}

sw_status sw_lp_check_time(uint64_t stamp, uint64_t now, uint64_t max_behind, uint64_t max_ahead)
{
    if (stamp < now)
        return now - stamp > max_behind ? SW_ERR_CLOCK : SW_OK;
    return stamp - now > max_ahead ? SW_ERR_FUTURE : SW_OK;
}
