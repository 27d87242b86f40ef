/* PSQ v2 in its registration mode, with X25519, ML-KEM-768, AES-128-GCM and HKDF-SHA-256, and empty payloads.
 * The client's keys are c and, ephemeral, x. The gateway's are s, its ML-KEM key and, ephemeral, y.
 *
 *   offer   x, then under k0 = KDF(xs): a proof under k1 = KDF(k0, cs, ML-KEM), the encapsulation, and c
 *   answer  y, then a proof under k2 = KDF(k1, cy, xy) */
#pragma once

#include "crypto/aes_gcm.h"
#include "crypto/curve25519.h"
#include "crypto/mlkem/mlkem.h"
#include "crypto/sha256.h"

enum { SW_LP2_OFFER_SIZE = 1247, SW_LP2_ANSWER_SIZE = 70 };

/* Set the first part, but for the client's key on a gateway. It holds secrets: wipe it. */
typedef struct {
    uint8_t client[SW_CURVE_KEY_SIZE], gateway[SW_CURVE_KEY_SIZE];
    uint8_t secret[SW_CURVE_KEY_SIZE]; /* of whichever of the two is ours */
    const uint8_t *kem_key;

    uint8_t ephemeral[SW_CURVE_KEY_SIZE]; /* x: the secret on a client, the public key on a gateway */
    uint8_t transcript[SW_SHA256_SIZE];
    uint8_t key[SW_AES_GCM_KEY_SIZE]; /* k0, then k1, then k2 */
} sw_lp2_psq;

/* The readers open in place. Errors: SW_ERR_AUTH, SW_ERR_MALFORMED, and those of ML-KEM. */
sw_status sw_lp2_psq_write_offer(sw_lp2_psq *psq, uint8_t offer[SW_LP2_OFFER_SIZE]);
sw_status sw_lp2_psq_read_offer(sw_lp2_psq *psq, uint8_t offer[SW_LP2_OFFER_SIZE], sw_mlkem_key *kem_key);
sw_status sw_lp2_psq_write_answer(sw_lp2_psq *psq, uint8_t answer[SW_LP2_ANSWER_SIZE]);
sw_status sw_lp2_psq_read_answer(sw_lp2_psq *psq, uint8_t answer[SW_LP2_ANSWER_SIZE]);

/* After the answer: the keys of the session's first channel, which is the only one that Lewes uses. */
void sw_lp2_psq_split(const sw_lp2_psq *psq, uint8_t to_gateway[SW_AES_GCM_KEY_SIZE],
                      uint8_t to_client[SW_AES_GCM_KEY_SIZE]);
