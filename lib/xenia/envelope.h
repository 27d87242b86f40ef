/* The bare envelope: nonces, keys and replay windows. It knows nothing of what the types mean. */
#pragma once

#include <sealwire/xenia.h>

#include "core/buffer.h"
#include "core/map.h"
#include "crypto/aead.h"

/* The windows live and die with their key. */
typedef struct {
    bool set;
    uint8_t key[SW_XENIA_KEY_SIZE];
    uint64_t opened;   /* in ordered mode: how many, and so the next sequence number */
    sw_map streams;    /* from a source and type to the number of its window, from 1 */
    sw_buffer windows; /* back to back */
} sw_xenia_key_slot;

/* Set the members down to `grace`, zero the rest, and call sw_xenia_wire_init. */
typedef struct {
    sw_xenia_source local, remote;
    bool any_source, ordered;
    size_t width;
    uint64_t grace;
    sw_xenia_key_slot current, previous;
    uint64_t previous_until;
    uint8_t previous_digest[32]; /* outlasts that key, so that it cannot be installed again */
    uint64_t sealed;             /* under the current key */
    sw_aead aead;
    sw_buffer spare;
} sw_xenia_wire;

sw_status sw_xenia_wire_init(sw_xenia_wire *wire, const uint8_t key[SW_XENIA_KEY_SIZE]);
void sw_xenia_wire_release(sw_xenia_wire *wire);
sw_status sw_xenia_wire_rekey(sw_xenia_wire *wire, uint64_t now, const uint8_t key[SW_XENIA_KEY_SIZE]);

/* Wipes the previous key if its time is up. Opening does this itself. */
void sw_xenia_wire_expire(sw_xenia_wire *wire, uint64_t now);

/* The plaintext is at envelope + SW_AEAD_NONCE_SIZE, or for sealing at any other `source`. `len` is that of
 * the whole envelope. */
sw_status sw_xenia_wire_seal(sw_xenia_wire *wire, uint8_t type, const uint8_t *source, uint8_t *envelope,
                             size_t len);
sw_status sw_xenia_wire_open(sw_xenia_wire *wire, uint64_t now, uint8_t *envelope, size_t len, uint8_t *type,
                             bool *previous_key);
