/* The hub's parent against a listener that has been taken over. */
#include "mesh/enrol/monitor.h"
#include "tests/unit/lewes/ends.h"

enum { IMPOSTOR = 9 };

static sw_lp_monitor monitor;

/* What an honest listener would bring for a client with that seed. */
static sw_lp_proof proof_of(uint8_t seed)
{
    const sw_kem *kem = sw_kem_by_id(SW_LEWES_XWING);
    sw_kkt_request request = { .suite = kem->suite };
    sw_lp_signed_key key;
    sw_text kem_key;
    sw_lp_monitor_init(&monitor, lp_seed(LP_GATEWAY).bytes);
    sw_lp_monitor_sign(&monitor, 0, &request, &key);
    LP_OK(sw_kkt_read_response(sw_bytes(key.response, key.len), monitor.identity.public_key, &request,
                               &kem_key));

    sw_aead aead;
    sw_signing_key client;
    sw_psq psq = { .aead = &aead, .kem = kem };
    sw_lp_proof proof = { .session = key.session, .ephemeral = { 9 } };
    sw_writer w = { .pos = proof.offer, .left = sizeof proof.offer };
    sw_signing_key_init(&client, lp_seed(seed).bytes);
    LP_OK(sw_aead_init(&aead, &sw_aead_sodium));
    LP_OK(sw_psq_write_offer(&psq, &w, (const uint8_t *)kem_key.at, &client, 1));
    sw_aead_release(&aead);
    proof.offer_len = (uint32_t)(w.pos - proof.offer);
    memcpy(proof.client, client.public_key, sizeof proof.client);
    return proof;
}

static bool is_accepted(const sw_lp_proof *proof)
{
    static const uint8_t zeros[SW_CURVE_KEY_SIZE];
    sw_lp_secrets secrets;
    sw_lp_monitor_verify(&monitor, 0, proof, &secrets);
    if (secrets.status == SW_OK)
        return true;
    assert_memory_equal(secrets.ss, zeros, sizeof zeros);
    assert_memory_equal(secrets.es, zeros, sizeof zeros);
    assert_memory_equal(secrets.psq_secret, zeros, sizeof zeros);
    return false;
}

static const uint8_t *caller(const sw_lp_proof *proof, uint8_t kind)
{
    return sw_enrol_identify(&monitor, 0, proof->session, kind);
}

TEST(the_caller_is_whoever_signed)
{
    sw_lp_proof proof = proof_of(LP_CLIENT);
    assert_null(caller(&proof, SW_ENROL_JOIN));
    assert_true(is_accepted(&proof));
    assert_null(sw_enrol_identify(&monitor, 60 * SW_SECOND, proof.session, SW_ENROL_JOIN));
    assert_memory_equal(caller(&proof, SW_ENROL_JOIN), lp_public(LP_CLIENT).bytes, SW_LEWES_KEY_SIZE);
}

TEST(another_identity_cannot_be_named)
{
    sw_lp_proof proof = proof_of(IMPOSTOR);
    memcpy(proof.client, lp_public(LP_CLIENT).bytes, sizeof proof.client);
    assert_false(is_accepted(&proof));
    assert_null(caller(&proof, SW_ENROL_ROTATE));
}

TEST(a_proof_serves_one_session_once)
{
    sw_lp_proof proof = proof_of(LP_CLIENT);
    assert_true(is_accepted(&proof));
    assert_false(is_accepted(&proof));
    proof.session = proof_of(IMPOSTOR).session;
    assert_false(is_accepted(&proof));
    assert_null(caller(&proof, SW_ENROL_ROTATE));
}

TEST(requests_come_in_turn)
{
    sw_lp_proof proof = proof_of(LP_CLIENT);
    assert_true(is_accepted(&proof));
    assert_null(caller(&proof, SW_ENROL_COMMIT));
    assert_non_null(caller(&proof, SW_ENROL_ROTATE));
    assert_null(caller(&proof, SW_ENROL_ROTATE));
    assert_null(caller(&proof, SW_ENROL_JOIN));
    assert_non_null(caller(&proof, SW_ENROL_COMMIT));
    for (int kind = 0; kind <= SW_ENROL_COMMIT + 1; kind++)
        assert_null(caller(&proof, (uint8_t)kind));
}

TEST(a_changed_offer_proves_nothing)
{
    for (unsigned round = 0; round < 50; round++) {
        sw_lp_proof proof = proof_of(LP_CLIENT);
        if (random_one_in(4))
            proof.offer_len += 1 + (uint32_t)random_below(2000);
        else
            proof.offer[proof.offer_len - 1 - random_below(1000)] ^= 1;
        assert_false(is_accepted(&proof));
    }
}
