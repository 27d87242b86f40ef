/* Handshake messages are longer than a path may carry, so they travel in pieces. Each is sealed under a key
 * that only the two members can derive, so nobody else can spoil a message that is still arriving. */
#pragma once

#include "mesh/control/state.h"

typedef struct {
    uint64_t serial;
    uint16_t message_len;
    uint8_t count, index;
    sw_text bytes;
} sw_mesh_piece;

void sw_mesh_handshake_mask(uint8_t mask[SW_SIPHASH_KEY_SIZE], const uint8_t key_hash[SW_MESH_HASH_SIZE]);

/* Both are for a peer whose key is known. The second opens `body` in place, and is false unless it is an
 * authentic piece. */
void sw_mesh_send_pieces(sw_mesh *m, sw_mesh_peer *peer, sw_mesh_kind kind, const sw_mesh_message *message,
                         const sw_mesh_address *to);
bool sw_mesh_open_piece(sw_mesh *m, sw_mesh_peer *peer, uint8_t kind, uint8_t *body, size_t len,
                        sw_mesh_piece *piece);

/* A piece of another message starts that one afresh. Returns whether the message is whole. */
bool sw_mesh_add_piece(sw_mesh_message *message, uint64_t now, const sw_mesh_piece *piece);
