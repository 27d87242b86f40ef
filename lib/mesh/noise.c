#include "mesh/noise.h"

#include <stdlib.h>

#include "core/text.h"
#include "crypto/blake3/blake3.h"
#include "crypto/noise.h"
#include "crypto/random.h"

struct sw_mesh_noise {
    sw_noise state;
    sw_noise_kem kem;
};

sw_status sw_mesh_identity_derive(sw_mesh_identity *identity, const uint8_t seed[SW_MESH_SEED_SIZE])
{
    uint8_t secrets[sizeof identity->x25519 + sizeof identity->mlkem];
    sw_blake3_state state;
    sw_blake3_start_derive(&state, "sealwire mesh 1 identity");
    sw_blake3_add(&state, seed, SW_MESH_SEED_SIZE);
    sw_blake3_finish(&state, secrets, sizeof secrets);
    memcpy(identity->x25519, secrets, sizeof identity->x25519);
    memcpy(identity->mlkem, secrets + sizeof identity->x25519, sizeof identity->mlkem);
    sw_wipe(secrets, sizeof secrets);
    sw_x25519_public(identity->public_key.x25519, identity->x25519);
    return sw_mlkem_public(identity->public_key.mlkem, identity->mlkem);
}

void sw_mesh_key_hash(uint8_t hash[SW_MESH_HASH_SIZE], const sw_mesh_public_key *key)
{
    sw_blake3_derive(hash, "sealwire mesh 1 key hash", key, sizeof *key);
}

static void start_kem(sw_noise_kem *kem, const sw_mesh_identity *local, const sw_mesh_public_key *remote)
{
    kem->derive_public = sw_mlkem_public;
    kem->encapsulate = sw_mlkem_encapsulate;
    kem->decapsulate = sw_mlkem_decapsulate;
    memcpy(kem->seed, local->mlkem, sizeof kem->seed);
    memcpy(kem->public_key, local->public_key.mlkem, sizeof kem->public_key);
    memcpy(kem->remote, remote->mlkem, sizeof kem->remote);
    sw_random(&kem->random, sizeof kem->random);
}

sw_mesh_noise *sw_mesh_noise_new(bool initiator, const sw_mesh_identity *local,
                                 const sw_mesh_public_key *remote, sw_text prologue)
{
    sw_mesh_noise *noise = calloc(1, sizeof *noise);
    if (!noise)
        return NULL;
    start_kem(&noise->kem, local, remote);

    sw_x25519_pair pair;
    uint8_t ephemeral[SW_CURVE_KEY_SIZE];
    memcpy(pair.secret, local->x25519, sizeof pair.secret);
    memcpy(pair.public_key, local->public_key.x25519, sizeof pair.public_key);
    sw_random(ephemeral, sizeof ephemeral);
    sw_noise_setup setup = {
        .protocol = &sw_noise_hybrid_kk,
        .initiator = initiator,
        .prologue = prologue,
        .local = &pair,
        .ephemeral_secret = ephemeral,
        .remote = remote->x25519,
        .kem = &noise->kem,
    };
    sw_noise_start(&noise->state, &setup);
    sw_wipe(&pair, sizeof pair);
    sw_wipe(ephemeral, sizeof ephemeral);
    return noise;
}

sw_status sw_mesh_noise_write(sw_mesh_noise *noise, sw_text payload, sw_writer *out)
{
    return sw_noise_write(&noise->state, payload, out);
}

sw_status sw_mesh_noise_read(sw_mesh_noise *noise, sw_text message, sw_writer *payload)
{
    return sw_noise_read(&noise->state, (const uint8_t *)message.at, message.len, payload);
}

void sw_mesh_noise_split(sw_mesh_noise *noise, uint8_t send[SW_MESH_KEY_SIZE],
                         uint8_t receive[SW_MESH_KEY_SIZE])
{
    sw_noise_split(&noise->state, send, receive);
    sw_wipe(&noise->kem, sizeof noise->kem);
}

void sw_mesh_noise_free(sw_mesh_noise *noise)
{
    if (!noise)
        return;
    sw_wipe(noise, sizeof *noise);
    free(noise);
}
