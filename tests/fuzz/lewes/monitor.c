/* A gateway's proofs, as its monitor gets them. None can be right, since each KEM key is new. */
#include "lewes/monitor.h"
#include "tests/fuzz/fuzz.h"

static void fuzz(sw_reader input)
{
    static sw_lp_monitor monitor;
    static const uint8_t seed[SW_LEWES_KEY_SIZE], zeros[SW_CURVE_KEY_SIZE];
    sw_lp_signed_key key;
    sw_lp_proof proof = { 0 };
    sw_lp_secrets secrets;
    sw_lp_monitor_init(&monitor, seed);
    sw_lp_monitor_sign(&monitor, 0, &(sw_kkt_request){ .suite = sw_kem_by_id(SW_LEWES_XWING)->suite }, &key);
    if (input.left)
        memcpy(&proof, input.pos, SW_MIN(input.left, sizeof proof));
    proof.session = key.session + proof.session % 2;
    proof.offer_len %= 2 * sizeof proof.offer;
    sw_lp_monitor_verify(&monitor, 0, &proof, &secrets);
    EXPECT(secrets.status != SW_OK && !sw_lp_monitor_find(&monitor, 0, proof.session), "a forgery passed");
    EXPECT(memcmp(secrets.es, zeros, sizeof zeros) == 0, "a refusal carries a secret");
}
