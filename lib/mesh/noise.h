/* A member's static keys, and the handshake of a link: Noise_hybridKK_25519+MLKEM768_ChaChaPoly_BLAKE2b. */
#pragma once

#include "core/cursor.h"
#include "crypto/curve25519.h"
#include "crypto/mlkem/mlkem.h"

enum {
    SW_MESH_SEED_SIZE = 32,
    SW_MESH_HASH_SIZE = 32,
    SW_MESH_KEY_SIZE = 32,
    SW_MESH_INITIATION_SIZE = 2320, /* these two are with an empty payload */
    SW_MESH_RESPONSE_SIZE = 3424,
};

/* As it travels. */
typedef struct {
    uint8_t x25519[SW_CURVE_KEY_SIZE], mlkem[SW_MLKEM_PUBLIC_SIZE];
} sw_mesh_public_key;

typedef struct {
    uint8_t x25519[SW_CURVE_KEY_SIZE], mlkem[SW_MLKEM_SEED_SIZE];
    sw_mesh_public_key public_key;
} sw_mesh_identity;

/* From the seed of the Ed25519 identity. Errors: SW_ERR_NO_MEMORY. */
sw_status sw_mesh_identity_derive(sw_mesh_identity *identity, const uint8_t seed[SW_MESH_SEED_SIZE]);

/* The roster's name for a key. */
void sw_mesh_key_hash(uint8_t hash[SW_MESH_HASH_SIZE], const sw_mesh_public_key *key);

typedef struct sw_mesh_noise sw_mesh_noise;

/* It copies what it needs, and draws the system's random numbers. NULL if out of memory. */
sw_mesh_noise *sw_mesh_noise_new(bool initiator, const sw_mesh_identity *local,
                                 const sw_mesh_public_key *remote, sw_text prologue);

/* As sw_noise_write and sw_noise_read: a failure changes nothing. */
sw_status sw_mesh_noise_write(sw_mesh_noise *noise, sw_text payload, sw_writer *out);
sw_status sw_mesh_noise_read(sw_mesh_noise *noise, sw_text message, sw_writer *payload);

/* Once both messages have passed. */
void sw_mesh_noise_split(sw_mesh_noise *noise, uint8_t send[SW_MESH_KEY_SIZE],
                         uint8_t receive[SW_MESH_KEY_SIZE]);

/* Wipes it. Accepts NULL. */
void sw_mesh_noise_free(sw_mesh_noise *noise);
