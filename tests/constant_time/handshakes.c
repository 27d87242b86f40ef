/* What joins the primitives: Noise, CPace, HKDF and PSQ. Wire 1's KKT handles no secret but a signing key. */
#include "core/text.h"
#include "crypto/cpace.h"
#include "crypto/noise.h"
#include "crypto/sha256.h"
#include "lewes/psq.h"
#include "lewes/wire2/kkt.h"
#include "lewes/wire2/psq.h"
#include "lewes/wire2/transport.h"
#include "mesh/noise.h"
#include "tests/constant_time/secret.h"

enum { MAX_MESSAGE = SW_MESH_RESPONSE_SIZE };

/* Makes what `w` has written public, as sending it would. */
static sw_text sent(const uint8_t wire[MAX_MESSAGE], const sw_writer *w)
{
    assert_int_equal(w->err, SW_OK);
    publish(wire, MAX_MESSAGE - w->left);
    return sw_bytes(wire, MAX_MESSAGE - w->left);
}

static void assert_same_secret(const uint8_t *ours, const uint8_t *theirs, size_t len)
{
    publish(ours, len);
    publish(theirs, len);
    assert_memory_equal(ours, theirs, len);
}

static void start_noise(sw_noise sides[2], const sw_noise_protocol *protocol)
{
    sw_x25519_pair keys[2];
    uint8_t psk[SW_NOISE_KEY_SIZE], ephemeral[SW_CURVE_KEY_SIZE];
    random_secret(psk, sizeof psk);
    for (int i = 0; i < 2; i++) {
        random_secret(keys[i].secret, sizeof keys[i].secret);
        sw_x25519_public(keys[i].public_key, keys[i].secret);
        publish(keys[i].public_key, sizeof keys[i].public_key);
    }
    for (int i = 0; i < 2; i++) {
        random_secret(ephemeral, sizeof ephemeral);
        sw_noise_start(&sides[i], &(sw_noise_setup){ protocol, i == 0, sw_text_of("a prologue"), &keys[i],
                                                     ephemeral, keys[!i].public_key, psk });
    }
}

TEST(secret_noise)
{
    const sw_noise_protocol *protocols[] = { &sw_noise_xx, &sw_noise_xx_keyed, &sw_noise_xkpsk3,
                                             &sw_noise_kkpsk0 };
    for (size_t p = 0; p < SW_COUNT(protocols); p++) {
        sw_noise sides[2];
        uint8_t wire[MAX_MESSAGE], send[2][SW_NOISE_KEY_SIZE], receive[2][SW_NOISE_KEY_SIZE];
        start_noise(sides, protocols[p]);
        for (int turn = 0; !sw_noise_is_done(&sides[turn]); turn = !turn) {
            sw_writer w = { .pos = wire, .left = sizeof wire };
            assert_int_equal(sw_noise_write(&sides[turn], sw_text_of(""), &w), SW_OK);
            assert_int_equal(sw_noise_read(&sides[!turn], wire, sent(wire, &w).len, NULL), SW_OK);
        }
        for (int i = 0; i < 2; i++)
            sw_noise_split(&sides[i], send[i], receive[i]);
        assert_same_secret(send[0], receive[1], SW_NOISE_KEY_SIZE);
    }
}

TEST(secret_hybrid_noise)
{
    sw_mesh_identity identities[2];
    sw_mesh_noise *sides[2];
    uint8_t seed[SW_MESH_SEED_SIZE], wire[MAX_MESSAGE], send[2][SW_MESH_KEY_SIZE],
        receive[2][SW_MESH_KEY_SIZE];
    for (int i = 0; i < 2; i++) {
        random_secret(seed, sizeof seed);
        assert_int_equal(sw_mesh_identity_derive(&identities[i], seed), SW_OK);
        publish(&identities[i].public_key, sizeof identities[i].public_key);
    }
    for (int i = 0; i < 2; i++)
        sides[i] =
            sw_mesh_noise_new(i == 0, &identities[i], &identities[!i].public_key, sw_text_of("a prologue"));
    for (int turn = 0; turn < 2; turn++) {
        sw_writer w = { .pos = wire, .left = sizeof wire };
        assert_int_equal(sw_mesh_noise_write(sides[turn], sw_text_of(""), &w), SW_OK);
        assert_int_equal(sw_mesh_noise_read(sides[!turn], sent(wire, &w), NULL), SW_OK);
    }
    for (int i = 0; i < 2; i++) {
        sw_mesh_noise_split(sides[i], send[i], receive[i]);
        sw_mesh_noise_free(sides[i]);
    }
    assert_same_secret(send[0], receive[1], SW_MESH_KEY_SIZE);
}

TEST(secret_cpace)
{
    sw_cpace sides[2];
    sw_text session = sw_text_of("a session");
    uint8_t password[12], random[SW_CPACE_RANDOM_SIZE], keys[2][SW_CPACE_KEY_SIZE];
    random_secret(password, sizeof password);
    for (int i = 0; i < 2; i++) {
        random_secret(random, sizeof random);
        assert_true(sw_cpace_start(&sides[i], sw_bytes(password, sizeof password), sw_text_of("a channel"),
                                   session, random));
        publish(sides[i].share, sizeof sides[i].share);
    }
    for (int i = 0; i < 2; i++)
        assert_true(sw_cpace_finish(&sides[i], i == 0, session, sides[!i].share, keys[i]));
    assert_same_secret(keys[0], keys[1], SW_CPACE_KEY_SIZE);
}

TEST(secret_hkdf)
{
    uint8_t secret[40], key[SW_SHA256_SIZE], out[100];
    random_secret(secret, sizeof secret);
    sw_hkdf_sha256(key, "salt", 4, secret, sizeof secret, sw_text_of("info"));
    sw_hkdf_sha256_expand(out, sizeof out, key, sw_text_of("info"));
    publish(out, sizeof out);
}

TEST(secret_psq)
{
    sw_aead aead;
    sw_signing_key signer;
    uint8_t seed[SW_CURVE_KEY_SIZE], wire[MAX_MESSAGE];
    assert_int_equal(sw_aead_init(&aead, &sw_aead_sodium), SW_OK);
    random_secret(seed, sizeof seed);
    sw_signing_key_init(&signer, seed);
    publish(signer.public_key, sizeof signer.public_key);
    for (const sw_kem *kem = sw_kems; kem < sw_kems + SW_KEMS; kem++) {
        sw_psq client = { .aead = &aead, .kem = kem }, gateway = client;
        sw_writer w = { .pos = wire, .left = sizeof wire };
        sw_kem_pair pair;
        random_secret(pair.seed, kem->seed_size);
        assert_int_equal(kem->make_public(pair.public_key, pair.seed), SW_OK);
        publish(pair.public_key, kem->public_size);
        assert_int_equal(sw_psq_write_offer(&client, &w, pair.public_key, &signer, 1), SW_OK);
        assert_int_equal(
            sw_psq_read_offer(&gateway, sent(wire, &w), &pair, signer.public_key, &(uint64_t){ 0 }), SW_OK);
        assert_same_secret(client.secret, gateway.secret, sizeof client.secret);
    }
    sw_aead_release(&aead);
}

static void make_x25519_pair(uint8_t secret[SW_CURVE_KEY_SIZE], uint8_t public_key[SW_CURVE_KEY_SIZE])
{
    random_secret(secret, SW_CURVE_KEY_SIZE);
    sw_x25519_public(public_key, secret);
    publish(public_key, SW_CURVE_KEY_SIZE);
}

TEST(secret_wire2_kkt)
{
    sw_aead aead;
    sw_x25519_pair keys;
    sw_lp2_kkt client = { .aead = &aead }, gateway = client;
    uint8_t wire[MAX_MESSAGE], kem_key[SW_MLKEM_PUBLIC_SIZE] = { 0 };
    assert_int_equal(sw_aead_init(&aead, &sw_aead_sodium), SW_OK);
    make_x25519_pair(keys.secret, keys.public_key);
    assert_int_equal(sw_lp2_kkt_write_request(&client, wire, keys.public_key, false), SW_OK);
    publish(wire, SW_LP2_KKT_REQUEST_SIZE);
    assert_int_equal(sw_lp2_kkt_read_request(&gateway, wire, &keys), SW_OK);
    sw_lp2_kkt_write_response(&gateway, wire, kem_key);
    publish(wire, SW_LP2_KKT_RESPONSE_SIZE);
    assert_int_equal(sw_lp2_kkt_read_response(&client, wire, kem_key), SW_OK);
    sw_aead_release(&aead);
}

TEST(secret_wire2_psq_and_transport)
{
    static sw_lp_channel near, far;
    uint8_t wire[MAX_MESSAGE], seed[SW_MLKEM_SEED_SIZE], kem_key[SW_MLKEM_PUBLIC_SIZE], frame[100];
    sw_lp2_psq client = { .kem_key = kem_key }, gateway = client;
    sw_mlkem_key *kem_secret;
    random_secret(seed, sizeof seed);
    assert_int_equal(sw_mlkem_public(kem_key, seed), SW_OK);
    assert_int_equal(sw_mlkem_key_new(seed, &kem_secret), SW_OK);
    publish(kem_key, sizeof kem_key);
    make_x25519_pair(client.secret, client.client);
    make_x25519_pair(gateway.secret, gateway.gateway);
    memcpy(client.gateway, gateway.gateway, sizeof client.gateway);

    assert_int_equal(sw_lp2_psq_write_offer(&client, wire), SW_OK);
    reveal(wire, SW_LP2_OFFER_SIZE);
    assert_int_equal(sw_lp2_psq_read_offer(&gateway, wire, kem_secret), SW_OK);
    assert_int_equal(sw_lp2_psq_write_answer(&gateway, wire), SW_OK);
    reveal(wire, SW_LP2_ANSWER_SIZE);
    assert_int_equal(sw_lp2_psq_read_answer(&client, wire), SW_OK);
    sw_mlkem_key_free(kem_secret);

    sw_lp2_psq_split(&client, near.send_key, near.receive_key);
    sw_lp2_psq_split(&gateway, far.receive_key, far.send_key);
    random_secret(frame, sizeof frame);
    sw_lp2_seal(&near, sw_bytes(frame, sizeof frame), wire);
    reveal(wire, sizeof wire);
    assert_int_equal(sw_lp2_open(&far, wire, sw_lp2_sealed_size(sizeof frame), &(sw_text){ 0 }), SW_OK);
    assert_same_secret(near.receive_key, far.send_key, SW_AES_GCM_KEY_SIZE);
}
