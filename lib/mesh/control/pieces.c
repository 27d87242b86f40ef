#include "mesh/control/pieces.h"

#include "crypto/blake3/blake3.h"
#include "crypto/random.h"
#include "mesh/control/transmit.h"

enum {
    FIELDS_SIZE = 12,
    MAX_PIECES = 4,
    MAX_PIECE = SW_MESH_BASE_DATAGRAM - SW_MESH_OVERHEAD - SW_AEAD_NONCE_SIZE - FIELDS_SIZE,
};

static_assert(MAX_PIECES * MAX_PIECE >= SW_MESH_MAX_MESSAGE, "every message can be sent");

void sw_mesh_handshake_mask(uint8_t mask[SW_SIPHASH_KEY_SIZE], const uint8_t key_hash[SW_MESH_HASH_SIZE])
{
    uint8_t digest[SW_BLAKE3_SIZE];
    sw_blake3_derive(digest, "sealwire mesh 1 handshake mask", key_hash, SW_MESH_HASH_SIZE);
    memcpy(mask, digest, SW_SIPHASH_KEY_SIZE);
}

static void derive_key(uint8_t *key, const uint8_t *shared, const uint8_t *sender, const uint8_t *receiver)
{
    sw_blake3_state hash;
    sw_blake3_start_derive(&hash, "sealwire mesh 1 piece");
    sw_blake3_add(&hash, shared, SW_CURVE_KEY_SIZE);
    sw_blake3_add(&hash, sender, SW_MESH_HASH_SIZE);
    sw_blake3_add(&hash, receiver, SW_MESH_HASH_SIZE);
    sw_blake3_finish(&hash, key, SW_AEAD_KEY_SIZE);
}

/* False for a key of small order. */
static bool derive_keys(const sw_mesh *m, sw_mesh_peer *peer)
{
    uint8_t shared[SW_CURVE_KEY_SIZE];
    if (peer->has_piece_keys)
        return true;
    if (!sw_x25519(shared, m->identity.x25519, peer->key->x25519))
        return false;
    derive_key(peer->piece_send, shared, m->key_hash, peer->entry.key_hash);
    derive_key(peer->piece_receive, shared, peer->entry.key_hash, m->key_hash);
    sw_mesh_handshake_mask(peer->handshake_mask, peer->entry.key_hash);
    sw_wipe(shared, sizeof shared);
    peer->has_piece_keys = true;
    return true;
}

static size_t piece_size(size_t message_len, size_t count)
{
    return (message_len + count - 1) / count;
}

void sw_mesh_send_pieces(sw_mesh *m, sw_mesh_peer *peer, sw_mesh_kind kind, const sw_mesh_message *message,
                         const sw_mesh_address *to)
{
    size_t count = piece_size(message->len, MAX_PIECE), size = piece_size(message->len, count);
    uint8_t kind_byte = (uint8_t)kind;
    if (!derive_keys(m, peer))
        return;
    for (size_t i = 0; i < count; i++) {
        uint8_t datagram[SW_MESH_BASE_DATAGRAM];
        sw_aead_job job = { .key = peer->piece_send, .ad = &kind_byte, .ad_len = 1 };
        sw_writer w = { .pos = datagram + SW_MESH_HEADER_SIZE, .left = sizeof datagram - SW_MESH_OVERHEAD };
        sw_random(job.nonce, sizeof job.nonce);
        sw_write(&w, job.nonce, sizeof job.nonce);
        job.data = w.pos;
        sw_write_be(&w, message->serial, 8);
        sw_write_be(&w, message->len, 2);
        sw_write_be(&w, count, 1);
        sw_write_be(&w, i, 1);
        sw_write(&w, message->bytes + i * size, SW_MIN(size, message->len - i * size));
        job.len = (size_t)(w.pos - job.data);
        sw_aead_seal(&m->aead, &job, 1);
        sw_mesh_transmit_piece(m, peer, kind, to, datagram, (size_t)(w.pos - datagram) + SW_AEAD_TAG_SIZE);
    }
}

static bool read_piece(sw_text plain, sw_mesh_piece *piece)
{
    sw_reader r = sw_reader_of(plain);
    piece->serial = sw_read_be(&r, 8);
    piece->message_len = (uint16_t)sw_read_be(&r, 2);
    piece->count = (uint8_t)sw_read_be(&r, 1);
    piece->index = (uint8_t)sw_read_be(&r, 1);
    piece->bytes = sw_bytes(r.pos, r.left);
    if (r.err != SW_OK || piece->message_len > SW_MESH_MAX_MESSAGE || piece->count > MAX_PIECES ||
        piece->index >= piece->count)
        return false;
    if (piece->message_len < SW_MESH_INITIATION_SIZE) /* it could draw a far longer answer */
        return false;
    size_t size = piece_size(piece->message_len, piece->count), start = piece->index * size;
    return start < piece->message_len && r.left == SW_MIN(size, piece->message_len - start);
}

bool sw_mesh_open_piece(sw_mesh *m, sw_mesh_peer *peer, uint8_t kind, uint8_t *body, size_t len,
                        sw_mesh_piece *piece)
{
    if (len < SW_AEAD_NONCE_SIZE + SW_AEAD_TAG_SIZE || !derive_keys(m, peer))
        return false;
    sw_aead_job job = { .key = peer->piece_receive,
                        .ad = &kind,
                        .ad_len = 1,
                        .data = body + SW_AEAD_NONCE_SIZE,
                        .len = len - SW_AEAD_NONCE_SIZE - SW_AEAD_TAG_SIZE };
    memcpy(job.nonce, body, sizeof job.nonce);
    sw_aead_open(&m->aead, &job, 1);
    return job.authentic && read_piece(sw_bytes(job.data, job.len), piece);
}

bool sw_mesh_add_piece(sw_mesh_message *message, uint64_t now, const sw_mesh_piece *piece)
{
    if (message->serial != piece->serial || message->len != piece->message_len ||
        message->piece_count != piece->count) {
        message->serial = piece->serial;
        message->started_at = now;
        message->len = piece->message_len;
        message->piece_count = piece->count;
        message->pieces = 0;
    }
    memcpy(message->bytes + piece->index * piece_size(message->len, piece->count), piece->bytes.at,
           piece->bytes.len);
    message->pieces |= (uint8_t)(1U << piece->index);
    return message->pieces == (1U << piece->count) - 1;
}
