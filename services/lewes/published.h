/* A gateway's ports and keys for wire 2, as Nym's nodes sign and serve them at /api/v1/lewes-protocol. */
#pragma once

#include <sealwire/lewes.h>

#include "core/buffer.h"

typedef struct {
    uint16_t control_port, data_port;
    uint8_t x25519[SW_LEWES_KEY_SIZE];
    uint8_t pin[SW_LEWES_KEY_SIZE]; /* the BLAKE3 of its ML-KEM-768 key */
} lewes_published;

/* Appends the members "data" and "signature", without braces around them. `seed` is the identity's. */
void lewes_published_write(sw_buffer *out, const lewes_published *keys,
                           const uint8_t seed[SW_LEWES_KEY_SIZE]);

/* Also takes the form in which Nym's directory describes a node. Returns NULL, or what is wrong with it. */
const char *lewes_published_read(sw_text json, const uint8_t identity[SW_LEWES_KEY_SIZE],
                                 lewes_published *keys);
